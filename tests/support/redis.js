// A real Redis on a port of its own.

import { once } from 'node:events';
import { writeFileSync } from 'node:fs';
import { connect, createServer } from 'node:net';
import { join } from 'node:path';
import { freePort, run, startServer, tempDir, until } from './process.js';

/** The path of a new runtime config for the Redis on `port`. */
function runtimeConfig(port) {
  const path = join(tempDir(), 'runtime.toml');
  writeFileSync(path, `[key_value_store.default]\ntype = "redis"\nurl = "redis://127.0.0.1:${port}"\n`);
  return path;
}

/** With `durable`, it is set up as docs/deployment.md asks. */
export async function startRedis({ durable = false } = {}) {
  const [port, dir] = [await freePort(), tempDir()];
  const persistence = durable ? ['--appendonly', 'yes', '--appendfsync', 'always'] : [];
  const redis = {
    port,
    config: runtimeConfig(port),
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
  await redis.start();
  return redis;
}

/** Passes everything on to `redis`, but can hold it all back from one chosen command on. */
export async function startRelay(redis) {
  const port = await freePort();
  const held = [];
  let pattern = null;
  const relay = {
    config: runtimeConfig(port),
    hangs: false,
    /** What the nodes have sent since it began to hang. */
    heldText: '',
    hangAt: (command) => (pattern = command),
    resume() {
      [pattern, relay.hangs] = [null, false];
      for (const pass of held.splice(0)) pass();
    },
  };
  const server = createServer({ noDelay: true }, (node) => {
    const store = connect({ port: redis.port, host: '127.0.0.1', noDelay: true });
    for (const socket of [node, store])
      socket
        .on('error', () => {})
        .on('close', () => [node, store].forEach((each) => each.destroy()))
        .unref();
    store.pipe(node);
    node.on('data', (chunk) => {
      relay.hangs ||= Boolean(pattern?.test(chunk));
      if (!relay.hangs) return store.write(chunk);
      relay.heldText += chunk;
      held.push(() => store.write(chunk));
    });
  });
  await once(server.listen(port, '127.0.0.1').unref(), 'listening');
  return relay;
}
