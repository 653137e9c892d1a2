// The store has no expiry, so strangers must be able to add only a fixed amount to it.
// CURFEW_FLOOD sets how many requests of each kind are sent.

import assert from 'node:assert/strict';
import { test } from 'node:test';
import { logoutToken, postLogoutToken } from '../provider/notices.js';
import { newKey, startProvider } from '../provider/provider.js';
import { startCurfew } from '../support/curfew.js';
import { times } from '../support/process.js';
import { startRedis } from '../support/redis.js';

const FLOOD = Number(process.env.CURFEW_FLOOD ?? 1000);
/** A rate limit's bucket has a window and at most two counters. */
const BUCKET = 3;
/** The audit trail's ring of failures, and its counter. */
const FAILURES = 501;
/** The keys on which concurrent password sign-ins write their nonces. */
const NONCES = 64;
const [redis, provider] = [await startRedis(), await startProvider()];
const settings = { trusted_proxies: '1', logto_webhook_secret: 's', introspection_secret: 's' };
const app = await startCurfew(null, settings, { redis, provider, quiet: true });
const from = (n) => ({
  'x-forwarded-for': `2001:db8:${(n >> 16).toString(16)}:${(n & 0xffff).toString(16)}::1`,
});
const strangersKey = newKey('ES256');
const jar = new Map();
const state = new URL((await app.auth('oidc/login', { jar })).headers.location).searchParams.get('state');

/** The error's code, or else the status. */
const outcomeOf = ({ status, body }) => body?.error ?? status;

// `outcomes` must each be seen, to show that the flood reached the code that it is named for.
for (const { name, most, outcomes, mayBeThrottled, request } of [
  {
    name: 'guesses at unknown names',
    most: (64 + 1) * BUCKET + FAILURES + NONCES,
    outcomes: ['invalid_credentials'],
    mayBeThrottled: true,
    request: (n) => app.tryLogin(`stranger-${n}`, 'wrong', { headers: from(n) }),
  },
  {
    name: 'guesses at a real name',
    most: (64 + 2) * BUCKET + FAILURES + NONCES,
    outcomes: ['invalid_credentials'],
    mayBeThrottled: true,
    request: (n) => app.tryLogin('alice', 'wrong', { headers: from(n) }),
  },
  {
    name: 'sign-ins that are started and left',
    most: 4,
    outcomes: [302],
    request: (n) => app.auth(`oidc/login?return_to=/${n}`),
  },
  {
    name: 'callbacks with no attempt',
    most: 0,
    outcomes: ['invalid_state'],
    request: (n) => app.auth('oidc/callback', { json: { code: 'x', state: `${n}` } }),
  },
  {
    name: 'callbacks that fail',
    most: 256 * BUCKET + FAILURES + 4,
    outcomes: ['provider_refused'],
    mayBeThrottled: true,
    request: (n) =>
      app.auth('oidc/callback', { json: { error: 'x', state }, jar: new Map(jar), headers: from(n) }),
  },
  {
    name: 'forged back-channel notices',
    most: 8,
    outcomes: ['unknown_key'],
    request: (n) =>
      postLogoutToken(app, logoutToken(provider, { sub: `${n}`, sid: `${n}` }, { key: strangersKey })),
  },
  {
    name: 'front-channel notices',
    most: 0,
    outcomes: [200],
    request: (n) => app.auth(`oidc/frontchannel-logout?sid=${n}`),
  },
  {
    name: 'unsigned webhooks',
    most: 0,
    outcomes: ['bad_signature'],
    request: (n) =>
      app.auth('logto/webhook', { json: { event: 'User.Deleted', params: { userId: `${n}` } } }),
  },
  {
    name: 'bad tokens at each route',
    most: 0,
    outcomes: ['invalid_token', 204, 'invalid_client'],
    request: (n) =>
      Promise.all(
        ['verify', 'logout', 'refresh', 'introspect'].map((route) =>
          app.auth(route, { token: `${n}`, json: { refreshToken: `${n}` } }),
        ),
      ),
  },
]) {
  test(`${FLOOD} ${name} leave at most ${most} keys`, async (t) => {
    await redis.command('FLUSHALL');
    const seen = new Set();
    await times(FLOOD, 64, async (n) => {
      for (const answer of [await request(n)].flat()) seen.add(outcomeOf(answer));
    });
    if (mayBeThrottled) seen.delete('too_many_attempts');
    assert.deepEqual(seen, new Set(outcomes));
    const { length } = await redis.keys();
    t.diagnostic(`${length} keys`);
    assert.ok(length <= most, `${length} keys`);
  });
}

test('any number of sign-ins of one user stay within the user’s slots', async (t) => {
  await redis.command('FLUSHALL');
  const last = (await times(Math.min(FLOOD, 10_000), 4, () => app.login('bob'))).at(-1);
  const { length } = await redis.keys('*|user:bob|*');
  t.diagnostic(`${length} keys`);
  assert.ok(length > 0 && length <= 3 * 64 + 1, `${length} keys`);
  assert.deepEqual(await app.live(last), [true]);
});
