// The store has no expiry, so strangers must be able to add only a fixed amount to it.
// CURFEW_FLOOD sets how many requests of each kind are sent.

import assert from 'node:assert/strict';
import { test } from 'node:test';
import { newKey, sign, startProvider } from '../provider/provider.js';
import { startCurfew } from '../support/curfew.js';
import { times } from '../support/process.js';
import { startRedis } from '../support/redis.js';

const FLOOD = Number(process.env.CURFEW_FLOOD ?? 1000);
const DOORS = 64;
const redis = await startRedis();
const settings = { trusted_proxies: '1', logto_webhook_secret: 's', introspection_secret: 's' };
const app = await startCurfew(null, settings, { redis, provider: await startProvider(), quiet: true });
const from = (n) => ({
  'x-forwarded-for': `2001:db8:${(n >> 16).toString(16)}:${(n & 0xffff).toString(16)}::1`,
});
const forged = await sign(newKey(), {}, {});
const jar = new Map();
const state = new URL((await app.auth('oidc/login', { jar })).headers.location).searchParams.get('state');

// A limit's bucket has a window and at most two counters; the ring of failures has 500 keys and a counter.
for (const [name, most, request] of [
  [
    'guesses at unknown names',
    (64 + 1) * 3 + 501 + DOORS,
    (n) => app.tryLogin(`stranger-${n}`, 'wrong', { headers: from(n) }),
  ],
  [
    'guesses at a real name',
    (64 + 2) * 3 + 501 + DOORS,
    (n) => app.tryLogin('alice', 'wrong', { headers: from(n) }),
  ],
  ['sign-ins that are started and left', 4, (n) => app.auth(`oidc/login?return_to=/${n}`)],
  ['callbacks with no attempt', 0, (n) => app.auth('oidc/callback', { json: { code: 'x', state: `${n}` } })],
  [
    'callbacks that fail',
    256 * 3 + 501 + 4,
    (n) => app.auth('oidc/callback', { json: { error: 'x', state }, jar: new Map(jar), headers: from(n) }),
  ],
  [
    'forged back-channel notices',
    8,
    () => app.auth('oidc/backchannel-logout', { form: { logout_token: forged } }),
  ],
  ['front-channel notices', 0, (n) => app.auth(`oidc/frontchannel-logout?sid=${n}`)],
  [
    'unsigned webhooks',
    0,
    (n) => app.auth('logto/webhook', { json: { event: 'User.Deleted', params: { userId: `${n}` } } }),
  ],
  [
    'bad tokens at each route',
    0,
    (n) =>
      Promise.all(
        ['verify', 'logout', 'refresh', 'introspect'].map((route) =>
          app.auth(route, { token: `${n}`, json: { refreshToken: `${n}` } }),
        ),
      ),
  ],
]) {
  test(`${FLOOD} ${name} leave at most ${most} keys`, async (t) => {
    await redis.command('FLUSHALL');
    await times(FLOOD, 64, request);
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
  assert.ok(length <= 3 * 64 + 1, `${length} keys`);
  assert.deepEqual(await app.live(last), [true]);
});
