// The OpenID Foundation's relying-party cases: Basic, Config and RP-initiated logout. The two
// channels are in logout-notices.test.js. This is no certification.

import assert from 'node:assert/strict';
import { afterEach, test } from 'node:test';
import { newKey, startProvider } from '../provider/provider.js';
import { ok, refused, startCurfew } from '../support/curfew.js';

const provider = await startProvider({ key: newKey('RS256') });
const app = await startCurfew(null, {}, { provider });
afterEach(() => (provider.tamper = {}));

const shifted = (seconds) => (good) => ({
  iat: good.iat + seconds,
  exp: good.exp + seconds,
  auth_time: good.auth_time + seconds,
});

for (const [name, idToken, code, words] of [
  ['a wrong iss', { claims: { iss: 'https://other.test' } }, 'wrong_issuer', /other\.test/],
  ['an iss with a slash added', { claims: ({ iss }) => ({ iss: `${iss}/` }) }, 'wrong_issuer'],
  ['a wrong aud', { claims: { aud: 'other' } }, 'wrong_audience'],
  [
    'several audiences and no azp',
    { claims: ({ aud }) => ({ aud: [aud, 'other'] }) },
    'wrong_audience',
    /azp/,
  ],
  [
    'another client’s azp',
    { claims: ({ aud }) => ({ aud: [aud, 'other'], azp: 'other' }) },
    'wrong_audience',
  ],
  ['no sub', { claims: { sub: undefined } }, 'missing_claim', /sub/],
  ['an empty sub', { claims: { sub: '' } }, 'missing_claim', /sub/],
  ['a sub that is a number', { claims: { sub: 7 } }, 'malformed_token'],
  ['no iat', { claims: { iat: undefined } }, 'missing_claim', /iat/],
  ['no exp', { claims: { exp: undefined } }, 'missing_claim', /exp/],
  ['a wrong nonce', { claims: { nonce: 'other' } }, 'wrong_nonce'],
  ['no nonce', { claims: { nonce: undefined } }, 'wrong_nonce'],
  ['a bad signature', { key: newKey('RS256') }, 'bad_signature'],
  ['an unknown kid', { header: { kid: 'other' } }, 'unknown_key', /other/],
  ['alg none', { header: { alg: 'none' } }, 'unsupported_algorithm', /none/],
  [
    'a shared-secret algorithm',
    { header: { alg: 'HS256' }, key: { privateKey: Buffer.alloc(32) } },
    'unsupported_algorithm',
    /HS256/,
  ],
  ['the type of a logout token', { header: { typ: 'logout+jwt' } }, 'wrong_token_type'],
  ['the type of an access token', { header: { typ: 'at+jwt' } }, 'wrong_token_type'],
  ['an exp two minutes past', { claims: ({ iat }) => ({ exp: iat - 120 }) }, 'token_expired'],
  ['a clock ten minutes ahead', { claims: shifted(600) }, 'clock_skew', /clock skew/i],
  ['an nbf ten minutes ahead', { claims: ({ iat }) => ({ nbf: iat + 600 }) }, 'clock_skew'],
  [
    'an auth_time an hour old',
    { claims: ({ iat }) => ({ auth_time: iat - 3600 }) },
    'login_not_forced',
    /3600 s old/,
  ],
  [
    'no auth_time, though discovery lists it',
    { claims: { auth_time: undefined } },
    'login_not_forced',
    /auth_time/,
  ],
  ['over 128 KiB', { claims: { padding: 'x'.repeat(131072) } }, 'malformed_token', /128 KiB/],
]) {
  test(`an ID token with ${name} is refused`, async () => {
    provider.tamper = { idToken };
    refused(await app.trySso(), 401, code, words);
  });
}

for (const [name, idToken] of [
  ['no kid, and one key', { header: { kid: undefined } }],
  ['no typ', { header: { typ: undefined } }],
  ['a clock one second ahead', { claims: shifted(1) }],
  ['a clock ten minutes behind', { claims: shifted(-600) }],
  ['sibling audiences and our azp', { claims: ({ aud }) => ({ aud: ['sibling', aud], azp: aud }) }],
  ['times with fractions', { claims: shifted(0.25) }],
]) {
  test(`an ID token with ${name} is accepted`, async () => {
    provider.tamper = { idToken };
    assert.equal((await app.me(await app.sso())).subject, 'user:oidc:alice');
  });
}

test('the client authenticates with Basic, form-encoded first', async () => {
  let authorization;
  provider.tamper.intercept = (route, _, request) =>
    void (route === '/token' && ({ authorization } = request.headers));
  await app.sso();
  assert.match(atob(authorization.replace('Basic ', '')), /^client-0:[\w-]+\+%2B%3A%25%2F$/);
});

test('with no kid and several keys, each is tried', async (t) => {
  provider.tamper = {
    idToken: { header: { kid: undefined } },
    jwks: ({ keys }) => ({ keys: [newKey('RS256').jwk, ...keys] }),
  };
  await (await startCurfew(t, {}, { provider })).sso();
});

test('scope claims come from userinfo, which must be about the same sub', async (t) => {
  const provider = await startProvider({ config: { conformIdTokenClaims: true } });
  const app = await startCurfew(t, {}, { provider });
  const { name, email, roles } = await app.me(await app.sso());
  assert.deepEqual([name, email, roles], ['Alice Liddell', 'alice@example.test', ['admin']]);
  provider.tamper.userinfo = (good) => ({ ...good, sub: 'bob' });
  refused(await app.trySso(), 401, 'wrong_subject');
});

test('discovery and its jwks_uri are followed', async (t) => {
  const provider = await startProvider({
    config: { routes: { jwks: '/moved/keys', token: '/moved/token' } },
  });
  await (await startCurfew(t, {}, { provider })).sso();
  assert.deepEqual([provider.count('/moved/keys'), provider.count('/moved/token')], [1, 1]);
});

test('an issuer mismatch in discovery stops the sign-in, and both values are printed', async (t) => {
  provider.tamper.discovery = (good) => ({ ...good, issuer: 'https://other.test/oidc' });
  const app = await startCurfew(t, {}, { provider });
  refused(
    await app.trySso(),
    502,
    'provider_invalid',
    new RegExp(`https://other.test/oidc.*${provider.issuer}`),
  );
});

test('keys may rotate between sign-ins, just before signing, and under the same kid', async (t) => {
  const provider = await startProvider();
  const app = await startCurfew(t, {}, { provider });
  await app.sso();
  provider.useKeys(newKey('RS256'));
  await app.sso();
  for (const kid of ['next', 'next', 'next']) {
    const attempt = await app.beginSso('alice');
    provider.useKeys(newKey('RS256', { kid }));
    ok(await app.finishSso(attempt));
  }
});

test('coming back from the provider’s sign-out, a state that is wrong or absent changes nothing', async () => {
  const [plain, withState] = [await app.request('/login'), await app.request('/login?state=wrong')];
  assert.deepEqual([plain.status, withState.status, withState.text], [200, 200, plain.text]);
});
