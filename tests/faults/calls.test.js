// How many calls to the store each route makes, as Redis counts them.

import assert from 'node:assert/strict';
import { test } from 'node:test';
import { startProvider } from '../provider/provider.js';
import { startCurfew } from '../support/curfew.js';
import { times, until } from '../support/process.js';
import { startRedis, startRelay } from '../support/redis.js';

const [redis, provider] = [await startRedis(), await startProvider()];
const app = await startCurfew(null, {}, { redis, provider });

async function counted(work) {
  await redis.command('CONFIG', 'RESETSTAT');
  const result = await work();
  const counts = (await redis.command('INFO', 'commandstats')).matchAll(
    /_(?:get|set|del|incrby):calls=(\d+)/g,
  );
  return [[...counts].reduce((sum, [, count]) => sum + Number(count), 0), result];
}

for (const [kind, signIn] of [
  ['a local user', () => app.login('alice')],
  ['a provider’s user', () => app.sso('alice')],
]) {
  test(`${kind} signs in and out in 40 calls each when new, and in 150 after all the slots`, async (t) => {
    // The provider's documents are stored by the first sign-in of all.
    await app.sso('bob');
    for (const most of [40, 150]) {
      const [forSignIn, tokens] = await counted(signIn);
      const [forSignOut] = await counted(() => app.logout(tokens));
      t.diagnostic(`${forSignIn} to sign in, ${forSignOut} to sign out`);
      assert.ok(forSignIn <= most && forSignOut <= most && forSignOut > 0);
      assert.deepEqual(await app.live(tokens), [false]);
      await times(64, 1, async () => app.logout(await signIn(), '?scope=device'));
    }
  });
}

test('a visitor’s four reads are all sent before any is answered', async (t) => {
  const relay = await startRelay(redis);
  const app = await startCurfew(t, { session_mode: 'cookie' }, { redis: relay });
  const jar = new Map();
  await app.login('alice', { jar });
  jar.delete('cameleer-access');
  relay.hangAt(/GET/);
  const answer = app.auth('verify', { jar });
  await until(() => relay.heldText.includes('|examined|'), 'the last read', 10_000).finally(relay.resume);
  assert.equal(relay.heldText.match(/GET/g).length, 4);
  assert.equal((await answer).status, 200);
});
