// Restarting Redis behind examples/redis/haproxy.cfg.

import assert from 'node:assert/strict';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import { setTimeout as sleep } from 'node:timers/promises';
import { workspace } from '../support/cli.js';
import { startCurfew } from '../support/curfew.js';
import { atEnd, freePort, root, run, startServer, until } from '../support/process.js';
import { startRedis } from '../support/redis.js';

/** Longer than HAProxy's own three retries, and than Spin's first ones. */
const OUTAGE = 5000;

test('behind HAProxy, service is back soon after Redis, and no sign-out is lost', async (t) => {
  const [redis, port] = [await startRedis({ durable: true }), await freePort()];
  const here = workspace({
    'haproxy.cfg': readFileSync(join(root, 'examples/redis/haproxy.cfg'), 'utf8')
      .replaceAll('6380', port)
      .replace('redis.internal:6379', `127.0.0.1:${redis.port}`),
    'redis.toml': readFileSync(redis.config, 'utf8').replace(redis.port, port),
  });
  const haproxy = await startServer('haproxy', ['-f', 'haproxy.cfg'], port, { cwd: here.dir });
  atEnd(t, () => Promise.all([haproxy.kill(), redis.stop()]));
  const app = await startCurfew(t, {}, { redis: { config: join(here.dir, 'redis.toml') } });
  const [live, ended] = [await app.login('alice'), await app.login('bob')];
  await app.logout(ended);
  const verify = async () => (await app.auth('verify', { token: live.accessToken })).status;

  await redis.stop();
  const over = sleep(OUTAGE);
  // The embedded host reconnects at once with or without a proxy, so the holding is seen here too.
  const held = run('redis-cli', ['-p', port, 'ECHO', 'held']);
  assert.deepEqual([await verify(), await verify()], [503, 503]);
  await over;
  await redis.start();

  await until(async () => (await verify()) === 200, 'service to return', 10_000);
  assert.match((await held).output, /^(held|LOADING)/);
  assert.deepEqual(await app.live(live, ended, await app.login('root')), [true, false, true]);
  assert.doesNotMatch(haproxy.log, /WARNING|ALERT/);
});
