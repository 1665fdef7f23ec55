// What the programs of load/ import as '#report'.
export { barChart, lineChart, swatch } from './chart.js';
export { bytes, compact, count, duration, percent, times } from './format.js';
export { html } from './html.js';
export { badge, charts, page, tiles } from './page.js';
export { htmlTable, type Table, textTable } from './table.js';
