// Several nodes and several tenants on one Redis.

import assert from 'node:assert/strict';
import { test } from 'node:test';
import { setTimeout as sleep } from 'node:timers/promises';
import { ok, refused, secret, startCurfew } from '../support/curfew.js';
import { times, until } from '../support/process.js';
import { startRedis } from '../support/redis.js';

const redis = await startRedis({ durable: true });
const settings = { public_url: 'https://app.test', token_secrets: secret(), introspection_secret: 's' };
const [one, two] = [
  await startCurfew(null, settings, { redis }),
  await startCurfew(null, settings, { redis }),
];

test('a sign-out on one node is in force on the other at once', async () => {
  const tokens = ok(await two.refresh(await one.login()));
  assert.deepEqual([await one.live(tokens), await two.live(tokens)], [[true], [true]]);
  const before = Date.now();
  await one.logout(tokens);
  assert.deepEqual(await two.live(tokens), [false]);
  const cutOff = Number(await redis.command('GET', 'https://app.test|user:alice|token_revoked_before'));
  assert.ok(before < cutOff && cutOff <= Date.now() + 1);
});

test('tenants that share a Redis and a secret cannot touch each other', async (t) => {
  const other = await startCurfew(
    t,
    { ...settings, public_url: 'https://app.test/b' },
    { redis, base: '/b' },
  );
  const [ours, theirs] = [await one.login('bob'), await other.login('bob')];
  refused(await other.auth('verify', { token: ours.accessToken }), 401, 'invalid_token');
  refused(await other.refresh(ours), 401, 'invalid_token');
  await other.logout(ours);
  assert.deepEqual(await other.live(theirs), [true]);
  await other.logout(theirs);
  assert.deepEqual([await one.live(ours), await one.audit('subject=bob&action=logout')], [[true], []]);
});

test('a crowd of sign-ins and sign-outs, which mix counters with many reads, does not jam a node', async () => {
  const answers = await times(300, 100, async () => one.logout(await one.login('root'), '?scope=device'));
  assert.ok(answers.every(({ status }) => status === 204));
});

test('a store that stalls for a moment delays a crowd, and fails nobody', async () => {
  const [live, revoked] = [await one.login('alice'), await one.login('bob')];
  await one.logout(revoked);
  redis.server.signal('SIGSTOP');
  const crowd = times(100, 100, (n) => one.auth('verify', { token: (n % 2 ? revoked : live).accessToken }));
  await sleep(400);
  redis.server.signal('SIGCONT');
  (await crowd).forEach(({ status }, n) => assert.equal(status, n % 2 ? 401 : 200));
});

test('a trickle of checks, which keeps one instance through many ticks of its timer, is all answered', async () => {
  const { accessToken: token } = await one.login('alice');
  for (let n = 0; n < 40; n++) {
    assert.equal((await one.auth('verify', { token })).status, 200);
    await sleep(30);
  }
  assert.doesNotMatch(one.server.log, /worker failed|component failed/);
});

test('a request waits for a store that hangs once, however many calls it would go on to make', async () => {
  for (const name of ['alice', 'nobody']) {
    await redis.command('CONFIG', 'RESETSTAT');
    redis.server.signal('SIGSTOP');
    const answer = await one.tryLogin(name).finally(() => redis.server.signal('SIGCONT'));
    refused(answer, 503, 'store_unavailable');
    // A wait leaves a command or a new connection behind. One connection is this question's own.
    const info = await redis.command('INFO', 'all');
    const counts = [...info.matchAll(/(?:_get:calls=|_ping:calls=|connections_received:)(\d+)/g)];
    assert.equal(counts.reduce((sum, [, count]) => sum + Number(count), 0) - 1, 1);
    await until(async () => (await one.request('/healthz')).status === 200);
  }
});

for (const [name, fail, recover] of [
  ['hangs', () => redis.server.signal('SIGSTOP'), () => redis.server.signal('SIGCONT')],
  ['is down', () => redis.stop(), () => redis.start()],
]) {
  test(`a store that ${name} gives 503, never 200 or 401, and service returns by itself`, async () => {
    const [live, revoked] = [await one.login('alice'), await one.login('bob')];
    await one.logout(revoked);
    await fail();
    const answers = await Promise.all([
      ...[live, revoked].map(({ accessToken }) => one.auth('verify', { token: accessToken })),
      // Enough to share an instance, and so a timer.
      ...Array.from({ length: 40 }, () => one.auth('verify', { token: live.accessToken })),
      one.auth('sessions', { token: live.accessToken }),
      one.auth('introspect', { token: 's', form: { token: live.accessToken } }),
      one.refresh(live),
      one.logout(live),
      ...['alice', 'nobody'].map((name) => one.tryLogin(name)),
      one.request('/healthz'),
    ]).finally(recover);
    for (const answer of answers) refused(answer, 503, 'store_unavailable');
    // Spin's Redis client can wait two minutes before it connects again.
    await until(async () => (await one.request('/healthz')).status === 200, 'service', 180_000);
    assert.deepEqual(await one.live(live, revoked), [true, false]);
  });
}
