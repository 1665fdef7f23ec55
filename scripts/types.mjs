// Runs api-extractor over the package's entry points.
import { execSync } from 'node:child_process';
import { rmSync } from 'node:fs';
import { resolve } from 'node:path';
import { Extractor, ExtractorConfig } from '@microsoft/api-extractor';
import { LIBRARY } from './entries.mjs';

/** `settingsFor(name)` gives an entry point's part of the extractor's configuration. Throws if it finds a fault. */
export function extractTypes(settingsFor) {
  rmSync('build/types', { recursive: true, force: true });
  execSync('tsc --noEmit false --declaration --emitDeclarationOnly --rootDir . --outDir build/types', {
    stdio: 'inherit',
  });
  for (const [name, source] of Object.entries(LIBRARY)) {
    const entry = resolve('build/types', source.replace(/\.ts$/, '.d.ts'));
    const compilerOptions = { module: 'NodeNext', lib: ['ESNext'], types: ['node'], skipLibCheck: true };
    const config = ExtractorConfig.prepare({
      packageJsonFullPath: resolve('package.json'),
      configObject: {
        projectFolder: resolve('.'),
        mainEntryPointFilePath: entry,
        newlineKind: 'lf',
        compiler: { overrideTsconfig: { compilerOptions, files: [entry] } },
        messages: { compilerMessageReporting: { default: { logLevel: 'error' } } },
        ...settingsFor(name),
      },
    });
    let faults = 0;
    const messageCallback = (message) => {
      message.handled = message.logLevel === 'info' || message.messageId.startsWith('console-api-report');
      if (!message.handled && ['warning', 'error'].includes(message.logLevel)) faults++;
    };
    // A local build writes its report, where another would only compare it.
    Extractor.invoke(config, { messageCallback, localBuild: true });
    if (faults > 0) throw new Error(`cannot extract the types of ${source}`);
  }
}
