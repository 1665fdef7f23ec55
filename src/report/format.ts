/** Turns a figure into the words that a table or an axis shows. */
export type Format = (value: number) => string;

/** Stands for a figure that does not exist, such as the hit ratio of no reads. */
export const NO_FIGURE = '–';

function orNoFigure(format: Format): Format {
  return (value) => (Number.isFinite(value) ? format(value) : NO_FIGURE);
}

function threeDigits(value: number): number {
  return Math.abs(value) >= 100 ? Math.round(value) : Number(value.toPrecision(3));
}

function withUnits(step: number, units: string[]): Format {
  return orNoFigure((value) => {
    let unit = 0;
    while (unit < units.length - 1 && threeDigits(Math.abs(value) / step ** unit) >= step) unit++;
    return `${threeDigits(value / step ** unit)}${units[unit]}`;
  });
}

const grouped = new Intl.NumberFormat('en-US', { maximumFractionDigits: 0 });

/** 1,234,567 */
export const count = orNoFigure((value) => grouped.format(value));

/** 1 key, or 1,234 keys */
export const counted = (value: number, noun: string): string => `${count(value)} ${noun}${value === 1 ? '' : 's'}`;

/** 1.23M */
export const compact = withUnits(1000, ['', 'k', 'M', 'G', 'T']);

/** 1.18 MiB */
export const bytes = withUnits(1024, [' B', ' KiB', ' MiB', ' GiB', ' TiB']);

const microseconds = withUnits(1000, [' µs', ' ms', ' s']);

/** Takes milliseconds: 0.25 is 250 µs. */
export const duration: Format = (ms) => (ms === 0 ? '0' : microseconds(ms * 1000));

/** Takes a share of one: 0.125 is 12.5%. */
export const percent = orNoFigure((share) => `${Number((share * 100).toFixed(1))}%`);

/** 0.50 */
export const decimal = orNoFigure((value) => value.toFixed(2));

/** 1.50× */
export const times = orNoFigure((ratio) => `${ratio.toFixed(2)}×`);
