// The provider's word that a session is over: back channel, front channel, and Logto's webhooks.

import assert from 'node:assert/strict';
import { createHmac, randomUUID } from 'node:crypto';
import { test } from 'node:test';
import { decodeJwt } from 'jose';
import { newKey, sign, startProvider } from '../provider/provider.js';
import { refused, startCurfew } from '../support/curfew.js';

const EVENT = 'http://schemas.openid.net/event/backchannel-logout';
const provider = await startProvider();
const otherAlgorithm = newKey('RS256');
provider.useKeys(provider.keys[0], otherAlgorithm);
const app = await startCurfew(null, { logto_webhook_secret: 'signing key' }, { provider });
const now = () => Math.floor(Date.now() / 1000);

/** A new user, signed in on two devices. */
async function user() {
  const sub = randomUUID();
  provider.accounts[sub] = {};
  const devices = [await app.sso(sub), await app.sso(sub)];
  return { sub, devices, sid: idToken(devices[0]).sid };
}

const idToken = ({ endSessionUrl }) => decodeJwt(new URL(endSessionUrl).searchParams.get('id_token_hint'));

function notice(claims, { header, key = provider.keys[0] } = {}) {
  const good = {
    iss: provider.issuer,
    aud: 'client-0',
    iat: now(),
    exp: now() + 120,
    jti: randomUUID(),
    events: { [EVENT]: {} },
  };
  return sign(key, { typ: 'logout+jwt', ...header }, { ...good, ...claims });
}

const post = async (token) => app.auth('oidc/backchannel-logout', { form: { logout_token: await token } });

test('signing out at the provider from a second client kills our token', async (t) => {
  const second = await startCurfew(t, {}, { provider });
  const providerJar = new Map();
  const [ours, otherBrowser, theirs] = [
    await app.sso('bob', { providerJar }),
    await app.sso('bob'),
    await second.sso('bob', { providerJar }),
  ];
  await provider.endSession(theirs.endSessionUrl, providerJar);
  assert.deepEqual(await app.live(ours, otherBrowser), [false, true]);
  refused(await app.refresh(ours), 401, 'token_revoked');
  const [{ action, detail }] = await app.audit('subject=user:oidc:bob');
  assert.deepEqual([action, detail], ['provider_logout', 'backchannel']);
});

for (const [name, make, live] of [
  ['sid', ({ sid }) => notice({ sid }), [false, true]],
  ['sub', ({ sub }) => notice({ sub }), [false, false]],
  ['both', ({ sub, sid }) => notice({ sub, sid }), [false, true]],
  ['a sid of another sub', ({ sid }) => notice({ sub: 'bob', sid }), [true, true]],
  ['a session that is already gone', () => notice({ sid: 'gone' }), [true, true]],
  ['sub, with no exp as from Logto 1.37', ({ sub }) => notice({ sub, exp: undefined }), [false, false]],
  [
    'sub, with typ JWT as from older Keycloak',
    ({ sub }) => notice({ sub }, { header: { typ: 'JWT' } }),
    [false, false],
  ],
  ['sub, with no typ', ({ sub }) => notice({ sub }, { header: { typ: undefined } }), [false, false]],
  [
    'sub, that was sent before the sessions began',
    ({ sub }) => notice({ sub, iat: now() - 60 }),
    [true, true],
  ],
]) {
  test(`a back-channel notice by ${name} is a 200`, async () => {
    const someone = await user();
    assert.equal((await post(make(someone))).status, 200);
    assert.deepEqual(await app.live(...someone.devices), live);
  });
}

for (const [name, claims, options, code] of [
  ['no signature', {}, { header: { alg: 'none' } }, 'unsupported_algorithm'],
  ['a bad signature', {}, { key: { ...newKey(), kid: provider.keys[0].kid } }, 'bad_signature'],
  ['no events', { events: undefined }, {}, 'missing_claim'],
  ['a wrong event', { events: { other: {} } }, {}, 'missing_claim'],
  ['a nonce', { nonce: 'n' }, {}, 'malformed_token'],
  ['a wrong aud', { aud: 'other' }, {}, 'wrong_audience'],
  ['a wrong iss', { iss: 'https://other.test' }, {}, 'wrong_issuer'],
  ['another algorithm than our ID tokens', {}, { key: otherAlgorithm }, 'wrong_algorithm'],
  ['neither sub nor sid', { sub: undefined }, {}, 'missing_claim'],
  ['no iat', { iat: undefined }, {}, 'missing_claim'],
  ['an exp that has passed', { exp: now() - 120 }, {}, 'token_expired'],
  ['no exp and an old iat', { exp: undefined, iat: now() - 3600 }, {}, 'token_expired'],
  ['the type of an access token', {}, { header: { typ: 'at+jwt' } }, 'wrong_token_type'],
]) {
  test(`a back-channel notice with ${name} is a 400 that ends nothing`, async () => {
    const { sub, devices } = await user();
    refused(await post(notice({ sub, ...claims }, options)), 400, code);
    assert.deepEqual(await app.live(...devices), [true, true]);
  });
}

test('a replayed notice spares a newer session, even one from the same second', async (t) => {
  const { sub } = await user();
  const iat = now();
  const token = await notice({ sub, iat });
  await post(token);
  provider.tamper.idToken = { claims: { iat } };
  t.after(() => (provider.tamper = {}));
  const newer = await app.sso(sub);
  assert.equal((await post(token)).status, 200);
  assert.deepEqual(await app.live(newer), [true]);
});

test('a front-channel notice ends the session that it names, in a page that may be framed', async () => {
  const { devices, sid } = await user();
  const front = (query) => app.auth(`oidc/frontchannel-logout?${new URLSearchParams(query)}`);
  refused(await front({ iss: 'https://other.test', sid }), 400, 'wrong_issuer');
  refused(await front({ iss: provider.issuer }), 400, 'invalid_request');
  assert.deepEqual(await app.live(...devices), [true, true]);
  const { status, headers } = await front({ iss: provider.issuer, sid });
  assert.deepEqual(
    [status, headers['x-frame-options'], headers['content-security-policy']],
    [200, undefined, "default-src 'none'"],
  );
  assert.deepEqual(await app.live(...devices), [false, true]);
  // As Entra ID sends it.
  await front({ sid: idToken(devices[1]).sid });
  assert.deepEqual(await app.live(...devices), [false, false]);
});

function webhook(event, key = 'signing key') {
  const body = JSON.stringify({ createdAt: new Date().toISOString(), ...event });
  const headers = key
    ? { 'logto-signature-sha-256': createHmac('sha256', key).update(body).digest('hex') }
    : {};
  return app.auth('logto/webhook', { body, headers });
}

const suspension = (isSuspended) => ({ event: 'User.SuspensionStatus.Updated', data: { isSuspended } });
for (const [name, event, key, status, live] of [
  ['a suspension ends every session', suspension(true), undefined, 204, false],
  ['a deletion does, with no data', { event: 'User.Deleted', data: null }, undefined, 204, false],
  ['lifting a suspension ends nothing', suspension(false), undefined, 204, true],
  ['another event ends nothing', { event: 'User.Data.Updated' }, undefined, 204, true],
  [
    'a suspension from before the sessions ends nothing',
    { ...suspension(true), createdAt: '2020-01-01T00:00:00.000Z' },
    undefined,
    204,
    true,
  ],
  ['a wrong signature is refused', suspension(true), 'other key', 401, true],
  ['no signature is refused', suspension(true), null, 401, true],
]) {
  test(`by webhook, ${name}`, async () => {
    const { sub, devices } = await user();
    assert.equal((await webhook({ ...event, params: { userId: sub } }, key)).status, status);
    assert.deepEqual(await app.live(...devices), [live, live]);
  });
}
