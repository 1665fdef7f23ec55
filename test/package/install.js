// Packs the checkout, and installs the tarball into a copy of project/ in a temporary folder.
import { cpSync, mkdtempSync, readdirSync, realpathSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { npm } from './shell.js';

export default async function install({ provide }) {
  const scratch = realpathSync(mkdtempSync(join(tmpdir(), 'shardict-package-')));
  const remove = () => rmSync(scratch, { recursive: true, force: true });
  try {
    const project = join(scratch, 'project');
    cpSync('test/package/project', project, { recursive: true });
    const steps = [
      npm('.', 'pack', '--pack-destination', scratch),
      npm(project, 'ci', '--include=dev', '--ignore-scripts'),
    ];
    await Promise.allSettled(steps);
    await Promise.all(steps);
    const tarball = join(
      scratch,
      readdirSync(scratch).find((name) => name.endsWith('.tgz')),
    );
    await npm(project, 'install', '--include=dev', '--ignore-scripts', tarball);
    provide('installed', { scratch, project, tarball });
  } catch (error) {
    remove();
    throw error;
  }
  return remove;
}
