import { spawn } from 'node:child_process';
import { writeFileSync } from 'node:fs';
import { availableParallelism } from 'node:os';

const identify = async ({ prepared, shards }) => ({
  pid: process.pid,
  at: Date.now(),
  shards: shards ?? 0,
  ...prepared,
});

export const rows = [
  {
    id: 'plain',
    shards: 'also-once',
    prepare: async () => ({ capacity: 7 }),
    contenders: { shardict: identify, peer: identify },
  },
  { id: 'confined', cores: 1, contenders: { peer: async () => ({ cores: availableParallelism() }) } },
  {
    id: 'faulty',
    contenders: {
      throws: () => Promise.reject(new Error('wrong answer')),
      exits: () => process.exit(3),
      peer: identify,
    },
  },
  {
    id: 'stuck',
    capMs: 3000,
    contenders: {
      async hangs() {
        const server = spawn(process.execPath, ['-e', 'setTimeout(() => {}, 60_000)'], { stdio: 'ignore' });
        writeFileSync(process.env.SERVER_PID_FILE, String(server.pid));
        await new Promise(() => {});
      },
    },
  },
];
