// How many calls to the store each route makes, as Redis counts them. docs/performance.md gives these figures.

import assert from 'node:assert/strict';
import { test } from 'node:test';
import { startProvider } from '../provider/provider.js';
import { GUARD_LINES, MANIFEST, builtWith, startCurfew } from '../support/curfew.js';
import { send } from '../support/http.js';
import { times, until } from '../support/process.js';
import { startRedis, startRelay } from '../support/redis.js';

const [redis, provider] = [await startRedis(), await startProvider()];
const from = builtWith(MANIFEST + GUARD_LINES);

/** The calls that `work` makes, by command and in all, and its result. */
async function counted(work) {
  await redis.command('CONFIG', 'RESETSTAT');
  const result = await work();
  const stats = await redis.command('INFO', 'commandstats');
  // The test's own commands are left out, and those that set up a connection.
  const lines = stats.matchAll(/cmdstat_(?!config|info|client|ping)(\w+):calls=(\d+)/g);
  const calls = Object.fromEntries([...lines].map(([, command, count]) => [command, Number(count)]));
  return { calls, total: Object.values(calls).reduce((sum, count) => sum + count, 0), result };
}

test('a check is two reads with an access token, and four for a visitor', async (t) => {
  const app = await startCurfew(t, { session_mode: 'cookie' }, { redis, provider, from });
  const jar = new Map();
  await app.sso('alice', { jar });
  const token = jar.get('cameleer-access');
  const visitor = new Map([...jar].filter(([name]) => name !== 'cameleer-access'));
  for (const path of ['/api/v1/auth/verify', '/api/hello']) {
    for (const [credential, reads] of [
      [{ token }, 2],
      [{ jar }, 2],
      [{ jar: visitor }, 4],
    ]) {
      const { calls, result } = await counted(() => send(app.url + path, credential));
      assert.deepEqual([result.status, calls], [200, { get: reads }], path);
    }
  }
});

// A sign-in's figure is a limit, since a rate limit that begins a new window makes a few more calls.
for (const { kind, signIn, newUser, allSlotsUsed } of [
  {
    kind: 'a local user',
    signIn: (app, name) => app.login(name),
    newUser: { signIn: 25, signOutOne: 16, signOutFifty: 261 },
    allSlotsUsed: { signIn: 95, signOutOne: 142, signOutFifty: 289 },
  },
  {
    kind: 'a provider’s user',
    signIn: (app, name) => app.sso(name),
    newUser: { signIn: 30, signOutOne: 18, signOutFifty: 361 },
    allSlotsUsed: { signIn: 165, signOutOne: 144, signOutFifty: 389 },
  },
]) {
  test(`the calls of ${kind} grow with their sessions and slots, up to a fixed number`, async (t) => {
    const app = await startCurfew(t, {}, { redis, provider });
    provider.accounts.root = {};
    // The provider's documents are stored by the first sign-in of all.
    await signIn(app, 'root');

    async function assertSignIn(name, most) {
      const { total, result } = await counted(() => signIn(app, name));
      assert.ok(total > 0 && total <= most, `${total} calls to sign in`);
      return result;
    }
    async function assertSignOut(tokens, expected) {
      const { total, result } = await counted(() => app.logout(tokens));
      assert.deepEqual([result.headers['curfew-ended'], total], ['all', expected]);
    }
    const fiftySessions = () => times(50, 1, () => signIn(app, 'bob'));

    await assertSignOut(await assertSignIn('alice', newUser.signIn), newUser.signOutOne);
    await assertSignOut((await fiftySessions()).at(-1), newUser.signOutFifty);
    await fiftySessions();
    // The dearest sign-in is one that pushes the oldest session out.
    await assertSignOut(await assertSignIn('bob', allSlotsUsed.signIn), allSlotsUsed.signOutFifty);
    await assertSignOut(await signIn(app, 'bob'), allSlotsUsed.signOutOne);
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
