// `shardict inspect`: what an RDB file holds, without loading it.
import { isUtf8 } from 'node:buffer';
import { parseArgs } from 'node:util';
import { type LargeKey, type RdbSummary, summarizeRdb } from '../rdb/summary.js';
import { bytes, count, NO_FIGURE } from '../report/format.js';
import { textTable } from '../report/table.js';
import { hexEscape, printable, printableJson } from '../report/terminal.js';
import { integerFlag, UsageError } from './usage.js';

const HELP = `Usage: shardict inspect FILE [options]

Checks an RDB file and prints its keys by type, encoding and TTL, and the largest of them.

Options:
  --top N     how many of the largest keys to list (default 10)
  --json      print JSON
  -h, --help  print this help`;

const TTL_LABELS = {
  none: 'none',
  expired: 'expired',
  withinMinute: 'up to a minute',
  withinHour: 'up to an hour',
  withinDay: 'up to a day',
  later: 'longer',
} as const;

/** Runs the subcommand with the words that follow its name. */
export async function run(argv: string[]): Promise<void> {
  const { values, positionals } = parseArgs({
    args: argv,
    allowPositionals: true,
    options: { top: { type: 'string' }, json: { type: 'boolean' }, help: { type: 'boolean', short: 'h' } },
  });
  if (values.help) return console.log(HELP);
  if (positionals.length !== 1) throw new UsageError('name one RDB file');
  const nowMs = Date.now();
  const summary = summarizeRdb(positionals[0], integerFlag('top', values.top, 0, 10_000) ?? 10, nowMs);
  console.log(values.json ? asJson(summary) : asText(summary, nowMs));
}

function asJson(summary: RdbSummary): string {
  const largest = summary.largest.map(({ name, nameBytes, ...rest }) => ({
    key: name.toString(),
    ...(isUtf8(name) ? {} : { keyBase64: name.toString('base64') }),
    keyBytes: nameBytes,
    ...rest,
  }));
  return printableJson({ ...summary, largest });
}

function asText(summary: RdbSummary, nowMs: number): string {
  const { aux, ttls } = summary;
  const facts = Object.entries({
    'RDB version': String(summary.version),
    Size: bytes(summary.fileBytes),
    Checksum: summary.checksum,
    'Redis version': aux['redis-ver'] && oneLine(aux['redis-ver']),
    'Valkey version': aux['valkey-ver'] && oneLine(aux['valkey-ver']),
    Written: new Date(Number(aux.ctime) * 1000).toJSON(),
    Keys: count(summary.keys),
    'Hash fields': count(summary.fields),
    'Function libraries': summary.functionLibraries,
    'Bytes after the end': summary.trailingBytes,
  }).flatMap(([label, value]) => (value ? [label.padEnd(21) + value] : []));
  const databases = Object.entries(summary.databases).map(([database, keys]) => [database, count(keys)]);
  const types = Object.entries(summary.types).map(([type, totals]) => {
    const encodings = Object.entries(totals.encodings).map(([encoding, keys]) => `${count(keys)} ${encoding}`);
    return [type, encodings.join(', '), count(totals.keys), bytes(totals.bytes)];
  });
  const ttlRows = (Object.keys(TTL_LABELS) as (keyof typeof TTL_LABELS)[])
    .filter((range) => ttls.keys[range] + ttls.fields[range] > 0)
    .map((range) => [TTL_LABELS[range], count(ttls.keys[range]), count(ttls.fields[range])]);
  const largest = summary.largest.map((key) => [
    keyText(key),
    key.type,
    key.encoding,
    String(key.database),
    ttlText(key.expiresAtMs, nowMs),
    key.type === 'hash' ? count(key.fields) : NO_FIGURE,
    bytes(key.bytes),
  ]);
  const tables = [
    { head: ['Database', 'Keys'], rows: databases },
    { head: ['Type', 'Encodings', 'Keys', 'Size'], rows: types, labels: 2 },
    { head: ['TTL', 'Keys', 'Fields'], rows: ttlRows },
    { head: ['Largest keys', 'Type', 'Encoding', 'Database', 'TTL', 'Fields', 'Size'], rows: largest, labels: 3 },
  ];
  return [facts.join('\n'), ...tables.filter(({ rows }) => rows.length > 0).map(textTable)].join('\n\n');
}

function ttlText(expiresAtMs: number | null, nowMs: number): string {
  if (expiresAtMs === null) return 'none';
  return expiresAtMs < nowMs ? 'expired' : `${count(Math.ceil((expiresAtMs - nowMs) / 1000))} s`;
}

function keyText({ name, nameBytes }: LargeKey): string {
  const text = isUtf8(name) ? name.toString() : name.toString('latin1').replace(/[\x80-\xff]/g, hexEscape);
  return oneLine(text) + (nameBytes > name.length ? '…' : '');
}

function oneLine(text: string): string {
  return printable(text).replaceAll('\n', '\\x0a');
}
