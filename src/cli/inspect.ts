// `shardict inspect`: what an RDB file holds, without loading it.
import { isUtf8 } from 'node:buffer';
import { parseArgs } from 'node:util';
import { type LargeKey, type RdbSummary, summarizeRdb } from '../snapshot/rdb/summary.js';
import { integerFlag, printable, UsageError } from './usage.js';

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
  const summary = summarizeRdb(positionals[0], integerFlag('top', values.top, 0, 100_000) ?? 10, nowMs);
  console.log(values.json ? asJson(summary) : asText(summary, nowMs));
}

function asJson(summary: RdbSummary): string {
  const largest = summary.largest.map(({ name, nameBytes, ...rest }) => ({
    key: name.toString(),
    ...(isUtf8(name) ? {} : { keyBase64: name.toString('base64') }),
    keyBytes: nameBytes,
    ...rest,
  }));
  return JSON.stringify({ ...summary, largest }, null, 2);
}

function asText(summary: RdbSummary, nowMs: number): string {
  const { aux, ttls } = summary;
  const written = new Date(Number(aux.ctime) * 1000);
  const facts = Object.entries({
    'RDB version': summary.version,
    'File bytes': summary.fileBytes,
    Checksum: summary.checksum,
    'Redis version': aux['redis-ver'] && oneLine(aux['redis-ver']),
    Written: written.toJSON(),
    Keys: summary.keys,
    'Hash fields': summary.fields,
    'Function libraries': summary.functionLibraries || undefined,
    'Bytes after the end': summary.trailingBytes || undefined,
  }).flatMap(([label, value]) => (value === undefined || value === null ? [] : [[label, cell(value)]]));
  const types = Object.entries(summary.types).map(([type, { keys, bytes, encodings }]) => [
    type,
    keys,
    bytes,
    Object.entries(encodings)
      .map(([encoding, count]) => `${encoding} ${cell(count)}`)
      .join(', '),
  ]);
  const ttlRows = (Object.keys(TTL_LABELS) as (keyof typeof TTL_LABELS)[])
    .filter((range) => ttls.keys[range] + ttls.fields[range] > 0)
    .map((range) => [TTL_LABELS[range], ttls.keys[range], ttls.fields[range]]);
  const largest = summary.largest.map((key) => [
    key.bytes,
    key.fields,
    key.type,
    key.encoding,
    key.database,
    ttlText(key.expiresAtMs, nowMs),
    keyText(key),
  ]);
  return [
    facts,
    [['Database', 'Keys'], ...Object.entries(summary.databases)],
    [['Type', 'Keys', 'Bytes', 'Encodings'], ...types],
    [['TTL', 'Keys', 'Fields'], ...ttlRows],
    [['Bytes', 'Fields', 'Type', 'Encoding', 'Database', 'TTL', 'Largest keys'], ...largest],
  ]
    .filter((rows) => rows.length > 1)
    .map(table)
    .join('\n\n');
}

function ttlText(expiresAtMs: number | null, nowMs: number): string {
  if (expiresAtMs === null) return 'none';
  return expiresAtMs < nowMs ? 'expired' : `${cell(Math.ceil((expiresAtMs - nowMs) / 1000))} s`;
}

function keyText({ name, nameBytes }: LargeKey): string {
  const text = isUtf8(name)
    ? name.toString()
    : name.toString('latin1').replace(/[\x80-\xff]/g, (byte) => `\\x${byte.charCodeAt(0).toString(16)}`);
  return oneLine(text) + (nameBytes > name.length ? '…' : '');
}

function oneLine(text: string): string {
  return printable(text).replaceAll('\n', '\\x0a');
}

function cell(value: string | number): string {
  return value.toLocaleString('en-US');
}

/** Lines up columns: numbers to the right, text to the left. */
function table(rows: (string | number)[][]): string {
  const widths = rows[0].map((_, column) => rows.reduce((most, row) => Math.max(most, cell(row[column]).length), 0));
  const pad = (value: string | number, column: number): string =>
    typeof rows[1][column] === 'number' ? cell(value).padStart(widths[column]) : cell(value).padEnd(widths[column]);
  return rows.map((row) => row.map(pad).join('  ').trimEnd()).join('\n');
}
