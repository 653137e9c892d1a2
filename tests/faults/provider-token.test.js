// The provider's refresh token, which is kept for rechecks, as Redis holds it.

import assert from 'node:assert/strict';
import { test } from 'node:test';
import { decodeJwt } from 'jose';
import { startProvider } from '../provider/provider.js';
import { builtWith, startCurfew } from '../support/curfew.js';
import { releasedFile } from '../support/fixtures.js';
import { until } from '../support/process.js';
import { startRedis } from '../support/redis.js';

/** Signs Alice in. A recheck is due when her access token ends. */
async function signIn(t, settings = {}, from = undefined) {
  const [redis, provider] = [
    await startRedis(),
    await startProvider({ config: { rotateRefreshToken: true } }),
  ];
  const all = { session_mode: 'cookie', access_token_ttl: '2', ...settings };
  const [app, jar] = [await startCurfew(t, all, { provider, redis, from }), new Map()];
  await app.sso('alice', { jar });
  // `exp` is in whole seconds, so the recheck may be due up to a second later.
  const dueBy = (decodeJwt(jar.get('cameleer-access')).exp + 1) * 1000;
  const stored = async () => redis.command('MGET', ...(await redis.keys()));
  return { app, provider, redis, jar, stored, untilDue: () => until(() => Date.now() > dueBy) };
}

test('the provider’s token is stored sealed, and nothing of the provider’s outlives a sign-out', async (t) => {
  const { app, provider, redis, jar, stored, untilDue } = await signIn(t);
  await untilDue();
  await app.auth('verify', { jar });
  const values = await stored();
  assert.match(values, /"sealed"/);
  assert.equal(provider.refreshTokens().length, 2);
  for (const token of provider.refreshTokens()) assert.ok(!(values + app.server.log).includes(token));
  await app.auth('logout', { method: 'POST', jar });
  const left = (await redis.keys('*|user:oidc:alice|*')).map((key) => key.split('|').at(-1));
  assert.deepEqual(left, ['card', 'slots', 'token_revoked_before']);
});

for (const [name, settings, from] of [
  ['oidc_recheck = off', { oidc_recheck: ' OFF ' }],
  ['the spin.toml of 6479864', {}, builtWith(releasedFile('6479864', 'spin.toml'))],
]) {
  test(`with ${name} no recheck reaches the provider, and its token is not kept`, async (t) => {
    const { app, provider, jar, stored, untilDue } = await signIn(t, settings, from);
    assert.doesNotMatch(await stored(), /"sealed"/);
    provider.endSessionsOf('alice');
    await untilDue();
    assert.equal((await app.auth('verify', { jar })).status, 200);
    assert.equal((await app.auth('refresh', { method: 'POST', jar })).status, 200);
    assert.equal(provider.count('/token'), 1);
  });
}
