import { createHash } from 'node:crypto';
import { PAGE_BYTES } from '../../memory/pages.js';
import { type LineChart, lineChart, meter, type Series, swatch } from '../../report/chart.js';
import { bytes, compact, count, decimal, percent } from '../../report/format.js';
import { type Html, html } from '../../report/html.js';
import { badge, charts, page, type Tone, tiles } from '../../report/page.js';
import { htmlTable } from '../../report/table.js';
import type { ShardStats, SnapshotStats, Stats, Totals } from '../../stats/stats.js';
import type { ClientFigures } from '../clients.js';
import { type Reading, WINDOW_MS } from './history.js';

// The page asks for its own address again, so it works under any prefix and behind any proxy.
const SCRIPT = `
const status = document.querySelector('[role=status]');
function show(text, tone) {
  if (status.textContent !== text) status.textContent = text;
  status.className = 'badge ' + tone;
}
async function refresh() {
  const response = await fetch(location.origin + location.pathname + location.search, {
    signal: AbortSignal.timeout(5000),
  });
  if (!response.ok) throw new Error(response.statusText);
  const fresh = new DOMParser().parseFromString(await response.text(), 'text/html').querySelector('main');
  const scrolled = document.querySelector('.table').scrollLeft;
  const table = fresh.querySelector('.table');
  document.querySelector('main').replaceWith(fresh);
  table.scrollLeft = scrolled;
  show('live', 'good');
}
async function tick() {
  if (document.hidden || String(getSelection())) show('paused', 'warn');
  else await refresh().catch(() => show('disconnected, retrying', 'bad'));
  setTimeout(tick, 1000);
}
setTimeout(tick, 1000);
`;

/** Lets the page run its one script and ask its own server, and nothing else. */
export const DASHBOARD_POLICY = [
  "default-src 'none'",
  `script-src 'sha256-${createHash('sha256').update(SCRIPT).digest('base64')}'`,
  "style-src 'unsafe-inline'",
  "connect-src 'self'",
  'img-src data:',
].join('; ');

const POLICY_TONES: Record<ShardStats['resizePolicy'], Tone> = { enable: 'good', avoid: 'warn', forbid: 'bad' };

function readsPerSecond({ perSecond }: Reading): number {
  return perSecond('hits') + perSecond('misses');
}

function hitRatio(reading: Reading): number {
  return reading.perSecond('hits') / readsPerSecond(reading);
}

function ago(unixSeconds: number): string {
  const seconds = Math.max(0, Math.floor(Date.now() / 1000) - unixSeconds);
  if (seconds < 120) return `${seconds} s ago`;
  return seconds < 7200 ? `${Math.floor(seconds / 60)} min ago` : `${count(Math.floor(seconds / 3600))} h ago`;
}

function snapshotTile({ saving, saves, lastSaveTime, lastSaveOk }: SnapshotStats) {
  const last = saves > 0 ? ago(lastSaveTime) : 'none yet';
  const note = lastSaveOk ? `${count(saves)} saved` : `last good one: ${last}`;
  return { title: 'Last snapshot', figure: lastSaveOk ? last : 'failed', note: saving ? `${note}, saving now` : note };
}

function clientsTile({ connected, tracking, subscribed }: ClientFigures) {
  return {
    title: 'Clients',
    figure: count(connected),
    note: `${count(tracking)} tracking, ${count(subscribed)} subscribed`,
  };
}

function headlines(stats: Stats, latest: Reading, clients: ClientFigures | undefined): Html {
  const { keys, hits, misses, usedBytes, maxBytes, copiedPages, evictedKeys, expiredKeys } = stats;
  return tiles([
    { title: 'Keys', figure: count(keys), note: `${compact(evictedKeys)} evicted, ${compact(expiredKeys)} expired` },
    { title: 'Reads a second', figure: count(readsPerSecond(latest)), note: `${compact(hits + misses)} in all` },
    {
      title: 'Commands a second',
      figure: count(latest.perSecond('commands')),
      note: `writes: ${compact(stats.borrowedWrites)} borrowed, ${compact(stats.sentWrites)} sent`,
    },
    { title: 'Hit ratio', figure: percent(hitRatio(latest)), note: `${percent(hits / (hits + misses))} overall` },
    { title: 'Memory', figure: bytes(usedBytes), note: `${percent(usedBytes / maxBytes)} of ${bytes(maxBytes)}` },
    { title: 'Copied pages', figure: count(copiedPages), note: `${bytes(copiedPages * PAGE_BYTES)} for a snapshot` },
    snapshotTile(stats.snapshot),
    ...(clients ? [clientsTile(clients)] : []),
  ]);
}

function shardTable({ shards }: Stats): Html {
  return htmlTable({
    head: [
      'Shard',
      'Resize policy',
      'Keys',
      'Memory',
      'Buckets',
      'Load factor',
      'Rehash progress',
      'Deferred resizes',
      'Copied pages',
      'Restarts',
    ],
    labels: 2,
    rows: shards.map((shard, index) => [
      swatch(String(index), index),
      badge(shard.resizePolicy.toUpperCase(), POLICY_TONES[shard.resizePolicy]),
      count(shard.keys),
      [bytes(shard.usedBytes), meter(shard.usedBytes / shard.maxBytes, index)],
      count(shard.buckets),
      decimal(shard.loadFactor),
      shard.rehashing ? [percent(shard.rehashProgress), meter(shard.rehashProgress, index)] : 'idle',
      count(shard.deferredResizes),
      count(shard.copiedPages),
      shard.shardsEmptied > 0
        ? badge(`${shard.workerRestarts}, emptied ${shard.shardsEmptied}`, 'bad')
        : count(shard.workerRestarts),
    ]),
  });
}

function trends(stats: Stats, readings: readonly Reading[], latest: Reading): Html {
  const line = (name: string, figure: (reading: Reading) => number): Series => ({
    name,
    points: readings.map((reading) => [(reading.atMs - latest.atMs) / 1000, figure(reading)]),
  });
  const rate = (name: string, counter: keyof Totals) => line(name, (reading) => reading.perSecond(counter));
  const perShard = (figure: 'loadFactor' | 'copiedPages' | 'usedBytes') =>
    stats.shards.map((_, index) => line(`shard ${index}`, (reading) => reading.stats.shards[index][figure]));
  const list: Omit<LineChart, 'formatX'>[] = [
    {
      title: 'Traffic a second',
      series: [
        line('reads', readsPerSecond),
        rate('borrowed writes', 'borrowedWrites'),
        rate('sent writes', 'sentWrites'),
      ],
      formatY: compact,
      reachY: 5,
    },
    { title: 'Hit ratio', series: [line('hits among reads', hitRatio)], formatY: percent, reachY: 1 },
    {
      title: 'Removals a second',
      series: [
        rate('evicted keys', 'evictedKeys'),
        rate('expired keys', 'expiredKeys'),
        rate('expired fields', 'expiredFields'),
      ],
      formatY: compact,
      reachY: 5,
    },
    { title: 'Memory', series: perShard('usedBytes'), formatY: bytes },
    { title: 'Load factor', series: perShard('loadFactor'), formatY: decimal, reachY: 1 },
    { title: 'Copied pages', series: perShard('copiedPages'), formatY: compact, reachY: 5 },
  ];
  const formatX = (seconds: number) => (seconds === 0 ? 'now' : `${seconds} s`);
  return charts(list.map((chart) => lineChart({ ...chart, formatX, rangeX: [-WINDOW_MS / 1000, 0] })));
}

/** The whole page: `stats` as they are now, and the rates and charts of `readings`, of which there is at least one. */
export function renderDashboard(stats: Stats, readings: readonly Reading[], clients?: ClientFigures): string {
  const latest = readings[readings.length - 1];
  return page({
    title: 'dashboard',
    header: html`<span role="status" class="badge good">live</span>`,
    body: [headlines(stats, latest, clients), shardTable(stats), trends(stats, readings, latest)],
    script: SCRIPT,
  });
}
