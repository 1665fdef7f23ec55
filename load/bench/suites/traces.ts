// Hit ratios from a cold start, on recorded and synthetic traces, beside LRU and W-TinyLFU with as many entries.
import type { Contender, Context, Figures, Row, Target } from '../harness/row.js';
import { openLruCache, openStore } from '../support/contenders.js';
import * as heldOut from '../support/held-out.js';
import { CREDITS, readRecorded, whyAbsent } from '../support/recorded.js';
import type { Trace } from '../support/synthetic.js';
import { TinyLfu } from '../support/tiny-lfu.js';
import * as tunedOn from '../support/traces.js';

const VALUE = 'x'.repeat(100);
/** About what an entry costs. The peers are given the entries that were really held. */
const BYTES_PER_ENTRY = 156;
const MEAN = 'mean hits %';

/** One trace at one size. */
interface Case {
  name: string;
  entries: number;
  requests: Uint32Array;
}

/** Serves a request, and says whether it hit. */
type Serve = (key: number) => boolean;
type Open = (context: Context, each: Case) => Promise<{ serve: Serve; close?(): Promise<void> }>;

async function openShardict(context: Context, { entries }: Case) {
  const store = await openStore(context, { shards: 1, maxMemory: entries * BYTES_PER_ENTRY });
  const serve: Serve = (id) => {
    const key = `item:${10_000_000 + id}`;
    if (store.sync.get(key) === VALUE) return true;
    store.sync.set(key, VALUE);
    return false;
  };
  return { store, serve, close: () => store.close() };
}

const PEERS: Record<string, Open> = {
  'lru-cache': async ({ prepared }, { name }) => {
    const cache = await openLruCache<true>(prepared[name]);
    return { serve: (id) => cache.get(`${id}`) ?? !cache.set(`${id}`, true) };
  },
  'w-tinylfu': async ({ prepared }, { name }) => {
    const cache = new TinyLfu(prepared[name]);
    return { serve: (id) => cache.request(id) };
  },
};

/** Finds the most entries that shardict holds in each case. */
function findCapacities(cases: (seed: number) => Case[]): Contender {
  return async (context) => {
    const capacities: Figures = {};
    for (const each of cases(context.run)) {
      const { store, serve } = await openShardict(context, each);
      capacities[each.name] = 0;
      for (let id = 0; id < 2 * each.entries; id++) {
        serve(id);
        if (id % 16 === 0) capacities[each.name] = Math.max(capacities[each.name], store.stats().keys);
      }
      await store.close();
    }
    return capacities;
  };
}

function replay(cases: (seed: number) => Case[], open: Open): Contender {
  return async (context) => {
    const figures: Figures = {};
    for (const each of cases(context.run)) {
      const { serve, close } = await open(context, each);
      const hits = each.requests.reduce((sum, id) => sum + Number(serve(id)), 0);
      figures[each.name] = (100 * hits) / each.requests.length;
      await close?.();
    }
    const ratios = Object.values(figures);
    return { [MEAN]: ratios.reduce((sum, ratio) => sum + ratio) / ratios.length, ...figures };
  };
}

function row(id: string, title: string, names: string[], cases: (seed: number) => Case[], skip?: string): Row {
  const contenders = { shardict: replay(cases, openShardict) };
  const peers = Object.entries(PEERS).map(([name, open]) => [name, replay(cases, open)]);
  const target = (figure: string, peer: string, atLeast: number): Target => ({
    work: id,
    figure,
    against: [peer],
    difference: true,
    atLeast,
  });
  return {
    id,
    title,
    skip,
    runs: 1,
    shards: 'fixed',
    capMs: 180_000,
    prepare: findCapacities(cases),
    contenders: { ...contenders, ...Object.fromEntries(peers) },
    targets: [target(MEAN, 'w-tinylfu', 0), ...names.map((name) => target(name, 'lru-cache', -1))],
  };
}

/** Room for a share of a trace's distinct keys, but for no fewer than `least`. */
interface Size {
  percent: number;
  least: number;
}

function recordedRow(id: string, sizes: Size[]): Row {
  const traces = Object.keys(CREDITS);
  const nameOf = (trace: string, { percent }: Size): string => `${trace} at ${percent}%`;
  const cases = (): Case[] =>
    traces.flatMap((trace) => {
      const requests = readRecorded(trace);
      const distinct = new Set(requests).size;
      return sizes.map((size) => ({
        name: nameOf(trace, size),
        entries: Math.max(size.least, Math.round((distinct * size.percent) / 100)),
        requests,
      }));
    });
  const title = `Hits on recorded traces, from ${[...new Set(Object.values(CREDITS))].join('; ')}`;
  const names = traces.flatMap((trace) => sizes.map((size) => nameOf(trace, size)));
  return row(id, title, names, cases, whyAbsent(traces));
}

function syntheticRow(id: string, kinds: Record<string, Trace>, entries: number): Row {
  const cases = (seed: number): Case[] =>
    Object.entries(kinds).map(([name, trace]) => ({ name, entries, requests: trace(entries, seed) }));
  return row(id, `Hits on synthetic traces, with room for about ${entries} entries`, Object.keys(kinds), cases);
}

export const rows: Row[] = [
  recordedRow('traces-recorded', [
    { percent: 1, least: 300 },
    { percent: 10, least: 1200 },
  ]),
  recordedRow('traces-other-sizes', [
    { percent: 3, least: 150 },
    { percent: 25, least: 150 },
  ]),
  syntheticRow('traces-synthetic', tunedOn, 10_000),
  syntheticRow('traces-held-out', heldOut, 10_000),
];
