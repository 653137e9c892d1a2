// The provider's word that a session is over: back channel, front channel, and Logto's webhooks.

import assert from 'node:assert/strict';
import { randomUUID } from 'node:crypto';
import { test } from 'node:test';
import { decodeJwt } from 'jose';
import { WEBHOOK_SECRET, logoutToken, now, postLogoutToken, postWebhook } from '../provider/notices.js';
import { newKey, startProvider } from '../provider/provider.js';
import { refused, startCurfew } from '../support/curfew.js';
import { until } from '../support/process.js';

const provider = await startProvider();
const otherAlgorithm = newKey('RS256');
provider.useKeys(provider.keys[0], otherAlgorithm);
const app = await startCurfew(null, { logto_webhook_secret: WEBHOOK_SECRET }, { provider });

/** A new user, signed in on two devices. */
async function user() {
  const sub = randomUUID();
  provider.accounts[sub] = {};
  const devices = [await app.sso(sub), await app.sso(sub)];
  return { sub, devices, sid: idToken(devices[0]).sid };
}

const idToken = ({ endSessionUrl }) => decodeJwt(new URL(endSessionUrl).searchParams.get('id_token_hint'));

const notice = (claims, options) => logoutToken(provider, claims, options);
const post = (token) => postLogoutToken(app, token);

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

const webhook = (event, key) => postWebhook(app, event, key);

const deep = JSON.parse('['.repeat(500) + ']'.repeat(500));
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
  ['a reset password does', { event: 'PostResetPassword' }, undefined, 204, false],
  [
    'a password that an admin set does',
    { event: 'User.Data.Updated', matchedRoute: '/users/:userId/password' },
    undefined,
    204,
    false,
  ],
  [
    'a changed profile ends nothing',
    { event: 'User.Data.Updated', matchedRoute: '/users/:userId/profile' },
    undefined,
    204,
    true,
  ],
  [
    'a deletion ends them with a megabyte of custom data, nested deep',
    { event: 'User.Deleted', data: { customData: ['x'.repeat(1 << 20), deep] } },
    undefined,
    204,
    false,
  ],
  ['a wrong signature is refused', suspension(true), 'other key', 401, true],
  ['no signature is refused', suspension(true), null, 401, true],
]) {
  test(`by webhook, ${name}`, async () => {
    const { sub, devices } = await user();
    const names = event.event === 'PostResetPassword' ? { userId: sub } : { params: { userId: sub } };
    assert.equal((await webhook({ ...event, ...names }, key)).status, status);
    assert.deepEqual(await app.live(...devices), [live, live]);
  });
}

test('the console’s test event is a success, and a refused webhook is logged', async () => {
  for (const event of ['User.Deleted', 'User.SuspensionStatus.Updated'])
    assert.equal(
      (await webhook({ event, params: { id: 'fake-id' }, data: { result: 'success' } })).status,
      204,
    );
  refused(await webhook({ event: 'User.Deleted' }), 400, 'invalid_request');
  await webhook(suspension(true), 'other key');
  await until(() => /params\.userId[^]*logto_webhook_secret/.test(app.server.log), 'the log', 10_000);
});

async function ownTenant(t) {
  const own = await startProvider();
  const tenant = await startCurfew(t, {}, { provider: own });
  const send = (key) => postLogoutToken(tenant, logoutToken(own, { sub: 'alice' }, { key }));
  const isEnded = async (tokens) =>
    (await tenant.auth('verify', { token: tokens.accessToken })).status === 401;
  return { own, tenant, send, isEnded };
}

test('forged notices do not use up the fetch that a real one with a new key needs', async (t) => {
  const { own, tenant, send, isEnded } = await ownTenant(t);
  const tokens = await tenant.sso();
  for (let n = 0; n < 3; n++)
    assert.match((await send(newKey())).body.error, /^(unknown_key|too_many_attempts)$/);
  assert.deepEqual(await tenant.live(tokens), [true]);
  own.useKeys(newKey());
  await send(own.keys[0]);
  await until(() => isEnded(tokens), 'the ending', 10_000);
});

test('a notice whose key cannot be fetched yet takes effect once it can, with no second sending', async (t) => {
  const { own, tenant, send, isEnded } = await ownTenant(t);
  const tokens = await tenant.sso();
  own.useKeys(newKey());
  own.tamper.intercept = (_, response) => response.writeHead(503).end();
  assert.equal((await send(own.keys[0])).status, 503);
  assert.deepEqual(await tenant.live(tokens), [true]);
  own.tamper = {};
  await until(() => isEnded(tokens), 'the ending', 20_000);
});
