// The ways in which real providers differ, each as one change to the local provider.

import assert from 'node:assert/strict';
import { test } from 'node:test';
import { newKey, startProvider } from '../provider/provider.js';
import { ok, refused, startCurfew } from '../support/curfew.js';
import { proxyTo } from '../support/http.js';
import { serve, until } from '../support/process.js';

async function setUp(t, { tamper = {}, settings, ...options } = {}) {
  const provider = await startProvider(options);
  provider.tamper = tamper;
  return { provider, app: await startCurfew(t, settings, { provider }) };
}

const discovery = (changes) => ({ discovery: (good) => ({ ...good, ...changes }) });
const eachKey = (change) => ({
  jwks: ({ keys }) => ({ keys: keys.map((key) => ({ ...key, ...change(key) })) }),
});
const endSession = (tokens) => Object.fromEntries(new URL(tokens.endSessionUrl).searchParams);
const oddKeys = [
  { ...newKey('RS256').jwk, use: 'enc' },
  newKey('ES512').jwk,
  { kty: 'oct', k: 'AA' },
  { kty: 7 },
  null,
];

for (const [name, options] of [
  ...['ES384', 'ES256', 'RS256', 'RS512', 'PS256', 'EdDSA'].map((alg) => [alg, { key: newKey(alg) }]),
  [
    'Logto: a 4096-bit RSA key with no alg',
    { key: newKey('RS256', { bits: 4096 }), tamper: eachKey(() => ({ alg: undefined })) },
  ],
  [
    'Entra ID: a key with a long x5c',
    { key: newKey('RS256'), tamper: eachKey(() => ({ x5c: ['A'.repeat(9000)] })) },
  ],
  [
    'a padded modulus with a leading zero',
    {
      key: newKey('RS256'),
      tamper: eachKey(({ n }) => ({
        n: Buffer.concat([Buffer.of(0), Buffer.from(n, 'base64url')]).toString('base64'),
      })),
    },
  ],
  [
    'Keycloak and Authentik: enc, P-521 and broken keys beside the good one',
    { tamper: { jwks: ({ keys }) => ({ keys: [...oddKeys, ...keys] }) } },
  ],
  ['Auth0 and Authentik: an issuer that ends in a slash', { path: '/application/o/app', slash: '/' }],
  [
    'Google and Dex: no auth_time, and no promise of one',
    { tamper: { ...discovery({ claims_supported: null }), idToken: { claims: { auth_time: undefined } } } },
  ],
  ['a public client', { client: { client_secret: undefined, token_endpoint_auth_method: 'none' } }],
  [
    'the secret only in the form',
    {
      client: { token_endpoint_auth_method: 'client_secret_post' },
      config: { clientAuthMethods: ['client_secret_post'] },
    },
  ],
]) {
  test(`signing in works with ${name}`, async (t) => {
    const { app } = await setUp(t, options);
    assert.equal((await app.me(await app.sso())).email, 'alice@example.test');
  });
}

for (const [name, options, ...expected] of [
  ['an empty key set', { tamper: { jwks: () => ({}) } }, 401, 'unknown_key', /no usable key/],
  ['only an enc key', { tamper: eachKey(() => ({ use: 'enc' })) }, 401, 'unknown_key', /no usable key/],
  ['ES512', { key: newKey('ES512') }, 401, 'unsupported_algorithm', /ES512.*not supported/],
  [
    'Entra ID’s common issuer',
    { tamper: discovery({ issuer: 'https://login.test/{tenantid}/v2.0' }) },
    502,
    'provider_invalid',
    /your own tenant/,
  ],
  [
    'a token endpoint in plain HTTP',
    { tamper: discovery({ token_endpoint: 'http://idp.test/token' }) },
    502,
    'provider_invalid',
    /token_endpoint.*must be https/,
  ],
  [
    'a wrong client secret',
    { settings: { oidc_client_secret: 'wrong' } },
    502,
    'provider_invalid',
    /oidc_client_secret/,
  ],
  [
    'over 48 KiB of roles',
    { tamper: { idToken: { claims: { roles: ['r'.repeat(50000)] } } } },
    502,
    'provider_invalid',
    /48 KiB/,
  ],
]) {
  test(`the cause is named for ${name}`, async (t) =>
    refused(await (await setUp(t, options)).app.trySso(), ...expected));
}

test('Cognito: endpoints on another host are allowed if known at the start, and named if not', async (t) => {
  const provider = await startProvider();
  const elsewhere = await serve(proxyTo(provider.port));
  const unaware = await startCurfew(t, {}, { provider });
  provider.tamper = discovery({ jwks_uri: `${elsewhere.origin}/oidc/jwks` });
  refused(await unaware.trySso(), 503, 'misconfigured', new RegExp(`${elsewhere.origin}.*oidc_origin2`));
  await (await startCurfew(t, {}, { provider })).sso();
});

test('Cognito: the sign-out URL has client_id and logout_uri', async (t) => {
  const { app } = await setUp(t, {
    tamper: discovery({ end_session_endpoint: 'https://test.auth.eu-west-1.amazoncognito.com/logout' }),
  });
  assert.deepEqual(endSession(await app.sso()), { client_id: 'client-0', logout_uri: `${app.url}/login` });
});

test('Entra ID B2C: endpoints keep their own query', async (t) => {
  const change = (good) => ({
    ...good,
    authorization_endpoint: `${good.authorization_endpoint}?p=a%20b`,
    end_session_endpoint: 'https://idp.test/logout?p=signin&client_id=old',
  });
  const { app } = await setUp(t, { tamper: { discovery: change } });
  assert.match((await app.auth('oidc/login')).headers.location, /auth\?p=a%20b&response_type=[^?]+$/);
  const back = encodeURIComponent(`${app.url}/login`);
  assert.match(
    (await app.sso()).endSessionUrl,
    new RegExp(
      `^https://idp.test/logout\\?p=signin&id_token_hint=[\\w.-]+&post_logout_redirect_uri=${back}&client_id=client-0$`,
    ),
  );
});

test('Google, Dex and older Auth0: no end-session endpoint, unless the setting gives one', async (t) => {
  const { app } = await setUp(t, { tamper: discovery({ end_session_endpoint: undefined }) });
  const tokens = await app.sso();
  assert.equal(tokens.endSessionUrl, null);
  await app.restart({ oidc_end_session_endpoint: 'https://idp.test/oidc/logout' });
  assert.match(
    ok(await app.refresh(tokens)).endSessionUrl,
    /^https:\/\/idp.test\/oidc\/logout\?id_token_hint=/,
  );
});

for (const [name, rotate] of [
  ['drops its key', (provider) => provider.useKeys(newKey())],
  ['keeps the key but changes algorithm', (provider) => provider.useKeys(newKey('RS256'), provider.keys[0])],
]) {
  test(`an expired hint is kept, until the provider ${name}`, async (t) => {
    const { app, provider } = await setUp(t, {
      tamper: { idToken: { claims: ({ iat }) => ({ exp: iat - 10 }) } },
    });
    const providerJar = new Map();
    let tokens = ok(await app.refresh(await app.sso('alice', { providerJar })));
    assert.ok(endSession(tokens).id_token_hint);
    rotate(provider);
    // A refresh does not wait long for the provider, so the news may come with the next.
    await until(async () => !endSession((tokens = ok(await app.refresh(tokens)))).id_token_hint);
    assert.equal(await provider.endSession(tokens.endSessionUrl, providerJar), `${app.url}/login`);
  });
}

test('a large ID token makes no cookie or token large, and a huge one is left out of the sign-out URL', async (t) => {
  const { app, provider } = await setUp(t, { settings: { session_mode: 'cookie' } });
  for (const [count, hinted] of [
    [90, true],
    [1000, false],
  ]) {
    provider.accounts.alice.roles = Array.from({ length: count }, () => crypto.randomUUID());
    const jar = new Map();
    const answer = await app.trySso('alice', { jar });
    assert.ok(answer.cookies.every((cookie) => cookie.length < 1000));
    assert.equal('id_token_hint' in endSession(ok(answer)), hinted);
    assert.equal(
      (await app.auth('verify', { jar })).headers['x-auth-roles'],
      provider.accounts.alice.roles.join(),
    );
  }
});

test('roles are read from a dotted path, a name with dots, one string, or an object’s keys', async (t) => {
  const { app, provider } = await setUp(t, {
    settings: { oidc_roles_claim: 'https://app.test/access.roles' },
  });
  for (const [claims, roles] of [
    [{ 'https://app.test/access.roles': ['a', 7, null, 'b'] }, ['a', 'b']],
    [{ 'https://app.test/access': { roles: 'not admin' } }, ['not admin']],
    [{ 'https://app.test/access': { roles: { a: { org: 'x' }, admin: false } } }, ['a']],
    [{}, []],
  ]) {
    provider.tamper.idToken = { claims };
    assert.deepEqual((await app.me(await app.sso())).roles, roles);
  }
});

test('null claims need no userinfo, an unverified address is withheld, and line breaks stay out of headers', async (t) => {
  const { app, provider } = await setUp(t);
  provider.accounts.odd = {
    name: null,
    username: 'a\r\nx-auth-roles: admin',
    email: 'a@example.test',
    email_verified: false,
    roles: null,
  };
  const { headers } = await app.auth('verify', { token: (await app.sso('odd')).accessToken });
  assert.deepEqual(
    [headers['x-auth-user'], headers['x-auth-email'], headers['x-auth-roles']],
    ['a%0D%0Ax-auth-roles: admin', '', ''],
  );
  assert.equal(provider.count('/me'), 0);
});
