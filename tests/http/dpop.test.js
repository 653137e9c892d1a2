// Device binding in bearer mode (DPoP, RFC 9449), with proofs that a library makes.

import assert from 'node:assert/strict';
import { randomUUID } from 'node:crypto';
import { test } from 'node:test';
import { newKey, sign, startProvider } from '../provider/provider.js';
import { ok, refused, startCurfew } from '../support/curfew.js';
import { times, until } from '../support/process.js';

const provider = await startProvider();
const app = await startCurfew(null, { device_binding: 'prefer' }, { provider, base: '/base' });
const [key, otherKey] = [newKey('ES256'), newKey('ES256')];
const now = () => Math.floor(Date.now() / 1000);

async function proof(route, { claims, header, signer = key, to = app } = {}) {
  const good = { jti: randomUUID(), htm: 'POST', htu: `${to.url}/api/v1/auth/${route}`, iat: now() };
  const dpop = await sign(signer, { typ: 'dpop+jwt', jwk: signer.jwk, ...header }, { ...good, ...claims });
  return { dpop };
}

const signIn = async (to = app) => to.login('alice', { headers: await proof('login', { to }) });
const refresh = ({ refreshToken }, headers, to = app) =>
  to.auth('refresh', { json: { refreshToken }, headers });

test('a sign-in with a proof is bound, is shown so, and refreshes with a proof; one without works as ever', async () => {
  const { jar, parameters } = await app.beginSso('bob');
  const headers = await proof('oidc/callback');
  const [bound, plain] = [
    ok(await app.auth('oidc/callback', { json: parameters, jar, headers })),
    await app.sso('bob'),
  ];
  const next = ok(
    await refresh(bound, await proof('refresh', { claims: { htu: `${app.url}/api/v1/auth/refresh?a#b` } })),
  );
  assert.deepEqual([bound.bound, next.bound, ok(await refresh(plain)).bound], [true, true, undefined]);
  // A thief's key does not take over a session that is not bound.
  assert.equal(ok(await refresh(plain, await proof('refresh'))).bound, undefined);
  const { sessions } = ok(await app.auth('sessions', { token: next.accessToken }));
  assert.deepEqual(
    sessions.map((each) => [each.current, each.bound]),
    [
      [false, undefined],
      [true, true],
    ],
  );
  assert.equal(
    (await app.auth('logout', { json: { refreshToken: next.refreshToken } })).headers['curfew-ended'],
    'all',
  );
});

for (const [name, options, words] of [
  ['another key', { signer: otherKey }, /this device's key/],
  ['our key named, and another signing', { signer: otherKey, header: { jwk: key.jwk } }, /this device's key/],
  ['no key in it', { header: { jwk: undefined } }, /jwk/],
  ['a private key in it', { header: { jwk: key.privateJwk } }, /jwk/],
  ['no signature', { header: { alg: 'none' } }, /ES256/],
  ['another type', { header: { typ: 'JWT' } }, /type/],
  ['another URL', { claims: { htu: `${app.url}/api/v1/auth/login` } }, /POST to/],
  ['another method', { claims: { htm: 'GET' } }, /POST to/],
  ['a time that is past', { claims: { iat: now() - 120 } }, /iat/],
  ['a time to come', { claims: { iat: now() + 3600 } }, /iat/],
  ['no time', { claims: { iat: undefined } }, /iat/],
  ['no jti', { claims: { jti: undefined } }, /jti/],
]) {
  test(`a proof with ${name} is refused and audited, and the owner goes on`, async () => {
    const tokens = await signIn();
    refused(await refresh(tokens, await proof('refresh', options)), 400, 'invalid_dpop_proof', words);
    assert.match((await app.audit('action=proof_refused'))[0].detail, words);
    ok(await refresh(tokens, await proof('refresh')));
  });
}

test('a proof works once, however they race, and however many came after it', async () => {
  const first = await proof('login');
  let tokens = await app.login('alice', { headers: first });
  refused(await app.tryLogin('alice', undefined, { headers: first }), 400, 'invalid_dpop_proof', /before/);
  const headers = await proof('refresh', { claims: { iat: now() - 5 } });
  const answers = await times(5, 5, () => refresh(tokens, headers));
  assert.equal(answers.filter(({ status }) => status === 200).length, 1);
  await times(33, 1, async () => (tokens = ok(await refresh(tokens, await proof('refresh')))));
  refused(await refresh(tokens, headers), 400, 'invalid_dpop_proof', /before/);
});

test('a spent token with no proof ends nothing, and a bad proof begins no session', async () => {
  const stolen = await signIn();
  const second = ok(await refresh(stolen, await proof('refresh')));
  const own = ok(await refresh(second, await proof('refresh')));
  refused(await refresh(stolen), 400, 'invalid_dpop_proof', /missing/);
  assert.deepEqual(await app.live(own), [true]);
  refused(
    await app.tryLogin('alice', undefined, { headers: await proof('refresh') }),
    400,
    'invalid_dpop_proof',
  );
});

test('no change of settings unbinds a session, and with `off` a proof means nothing', async (t) => {
  const to = await startCurfew(t, { device_binding: 'prefer' });
  const bound = await signIn(to);
  await to.restart({ device_binding: 'off' });
  refused(await refresh(bound, {}, to), 400, 'invalid_dpop_proof');
  ok(await refresh(await to.login('alice', { headers: { dpop: 'nonsense' } }), {}, to));
  await to.restart({ session_mode: 'cookie' });
  const jar = new Map([['cameleer-refresh', bound.refreshToken]]);
  refused(await to.auth('verify', { jar }), 401, 'renewal_needed');
  refused(await to.auth('refresh', { jar, method: 'POST' }), 401, 'renewal_needed');
});

test('with `require`, a session that is not bound gets one access token, and is told why', async (t) => {
  const to = await startCurfew(t, { device_binding: 'require', access_token_ttl: '3' });
  const [plain, bound] = [await to.login('bob'), await signIn(to)];
  refused(await refresh(plain, {}, to), 401, 'binding_required', /device_binding/);
  await until(async () => (await refresh(plain, {}, to)).body.error === 'token_revoked');
  ok(await refresh(bound, await proof('refresh', { to }), to));
  await to.server.logged(/"access_withdrawn".*"detail":"not_bound"/);
});
