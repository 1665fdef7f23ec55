import { existsSync } from 'node:fs';
import { delimiter, join } from 'node:path';
import { chromium } from 'playwright-core';
import { onTestFinished } from 'vitest';

const MISSING = 'Chromium was not found. Put chromium on PATH, or set SHARDICT_CHROMIUM to the program.';
const OFFLINE = ['--disable-quic', '--disable-background-networking', '--disable-component-update', '--disable-sync'];

function findChromium() {
  const folders = (process.env.PATH ?? '').split(delimiter);
  const onPath = ['chromium', 'chromium-browser', 'google-chrome'].flatMap((name) =>
    folders.map((at) => join(at, name)),
  );
  return process.env.SHARDICT_CHROMIUM ?? onPath.find((path) => existsSync(path));
}

/**
 * Opens `url` in real Chromium until the test ends. Gives the page, every address that it asks for and every error
 * that it logs. Without Chromium the test fails in CI, and elsewhere is skipped with the reason.
 */
export async function openPage(url, skip) {
  const executablePath = findChromium();
  if (!executablePath && process.env.CI) throw new Error(MISSING);
  if (!executablePath) skip(MISSING);
  const browser = await chromium.launch({ executablePath, args: ['--disable-gpu', ...OFFLINE] });
  onTestFinished(() => browser.close());
  const page = await browser.newPage();
  const requested = new Set();
  const errors = [];
  page.on('request', (request) => requested.add(request.url()));
  page.on('pageerror', (error) => errors.push(error.message));
  page.on('console', (message) => message.type() === 'error' && errors.push(message.text()));
  await page.goto(url);
  return { page, requested, errors };
}

/** The rows of the page's first table, each as an object keyed by the column titles. */
export function tableRows(page) {
  return page.evaluate(() => {
    const [head, ...rows] = [...document.querySelector('table').rows].map((row) =>
      [...row.cells].map((cell) => cell.textContent),
    );
    return rows.map((row) => Object.fromEntries(head.map((title, column) => [title, row[column]])));
  });
}
