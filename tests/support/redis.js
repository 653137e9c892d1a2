// A real Redis on a port of its own.

import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { freePort, run, startServer, tempDir, until } from './process.js';

/** With `durable`, it is set up as docs/deployment.md asks. */
export async function startRedis({ durable = false } = {}) {
  const [port, dir] = [await freePort(), tempDir()];
  const persistence = durable ? ['--appendonly', 'yes', '--appendfsync', 'always'] : [];
  const redis = {
    port,
    config: join(dir, 'runtime.toml'),
    async start() {
      redis.server = await startServer(
        'redis-server',
        ['--port', port, '--bind', '127.0.0.1', '--dir', dir, '--save', '', ...persistence],
        port,
      );
      await until(async () => (await redis.command('PING')) === 'PONG');
    },
    stop: () => redis.server.kill(),
    command: async (...args) => (await run('redis-cli', ['-p', port, '--raw', ...args])).stdout.trim(),
    keys: async (pattern = '*') => (await redis.command('KEYS', pattern)).split('\n').filter(Boolean).sort(),
  };
  writeFileSync(
    redis.config,
    `[key_value_store.default]\ntype = "redis"\nurl = "redis://127.0.0.1:${port}"\n`,
  );
  await redis.start();
  return redis;
}
