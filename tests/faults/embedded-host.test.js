// The embedded host's own faults. These run on it even where the rest of the suite runs on Spin.

import assert from 'node:assert/strict';
import { test } from 'node:test';
import { startCurfew } from '../support/curfew.js';
import { atEnd, until } from '../support/process.js';
import { startRedis, startRelay } from '../support/redis.js';

const redis = await startRedis();

test('after Redis has closed an idle connection, the next request is served', async (t) => {
  const app = await startCurfew(t, {}, { redis, on: 'embedded' });
  const tokens = await app.login();
  atEnd(t, () => redis.command('CONFIG', 'SET', 'timeout', '0'));
  await redis.command('CONFIG', 'SET', 'timeout', '1');
  await until(async () => /connected_clients:1\s/.test(await redis.command('INFO', 'clients')));
  assert.deepEqual(await app.live(tokens), [true]);

  assert.equal(await redis.command('CLIENT', 'KILL', 'TYPE', 'normal'), '1');
  assert.equal((await app.logout(tokens)).status, 204);
  assert.deepEqual(await app.live(tokens), [false]);
});

for (const signal of ['SIGINT', 'SIGTERM']) {
  test(`${signal} stops it quietly, with instances idle and at work`, async (t) => {
    const relay = await startRelay(redis);
    const app = await startCurfew(t, {}, { redis: relay, on: 'embedded' });
    const tokens = await app.login();
    relay.hangAt(/GET/);
    const cutOff = assert.rejects(app.live(tokens), { code: 'ECONNRESET' });
    await until(() => relay.hangs);
    let exit;
    app.server.exit.then((outcome) => (exit = outcome));
    app.server.signal(signal);
    await cutOff;
    assert.deepEqual(await until(() => exit), [0, null]);
    assert.doesNotMatch(app.server.log, /panicked|failed/);
  });
}
