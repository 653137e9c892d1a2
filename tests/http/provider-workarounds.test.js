// Faults of real providers that Curfew works around, by itself or with a setting.

import assert from 'node:assert/strict';
import { test } from 'node:test';
import { startProvider } from '../provider/provider.js';
import { ok, refused, startCurfew } from '../support/curfew.js';
import { serve, times } from '../support/process.js';

const DISCOVERY = '/.well-known/openid-configuration';

async function setUp(t, tamper, settings) {
  const provider = await startProvider();
  provider.tamper = tamper;
  return { provider, app: await startCurfew(t, settings, { provider }) };
}

const discovery = (changes) => ({ discovery: (good) => ({ ...good, ...changes }) });
const on = (wanted, answer) => ({
  intercept: (route, response, request) => route === wanted && answer(response, request),
});
const refuseClient = (response) => response.writeHead(401).end('{"error":"invalid_client"}');
const formOnly = on('/token', (response, { headers }) => headers.authorization && refuseClient(response));
const plainBasicOnly = on('/token', (response, { headers }) => {
  const [, id, secret] = atob(headers.authorization?.slice(6) ?? '').match(/^(.*?):(.*)$/) ?? [];
  if (!secret?.endsWith(' +:%/')) return refuseClient(response);
  headers.authorization = `Basic ${btoa(`${id}:${encodeURIComponent(secret)}`)}`;
});

for (const [name, tamper, works, fails] of [
  ['only in the form, whatever discovery lists', formOnly, 'post', 'basic'],
  ['only in Basic, and not encoded', plainBasicOnly, 'basic', 'post'],
]) {
  test(`a provider that takes the secret ${name} is found out, and then asked once`, async (t) => {
    const { app, provider } = await setUp(t, tamper);
    await app.sso();
    const before = provider.count('/token');
    await app.sso();
    assert.equal(provider.count('/token') - before, 1);
    await app.restart({ oidc_client_auth: fails });
    refused(await app.trySso(), 502, 'provider_invalid', /oidc_client_auth/);
    await app.restart({ oidc_client_auth: works });
    await app.sso();
  });
}

test('a redirect to discovery or the keys is followed on the provider’s origin, and nowhere else', async (t) => {
  const moved = (target) => ({
    intercept: (route, response, { url }) =>
      [DISCOVERY, '/jwks'].includes(route) &&
      !url.endsWith('?moved') &&
      response.writeHead(301, { location: target(url) }).end(),
  });
  await (
    await setUp(
      t,
      moved((url) => `${url}?moved`),
    )
  ).app.sso();

  let strayed = 0;
  const elsewhere = await serve((_, response) => response.end(String(++strayed)));
  for (const target of [() => elsewhere.origin, (url) => url]) {
    const { app } = await setUp(t, moved(target), { oidc_origin2: elsewhere.origin });
    refused(await app.trySso(), 502, 'provider_invalid', /redirects \(301\) to .* not followed/);
  }
  assert.equal(strayed, 0);
});

test('optional parts of discovery that cannot be used stop no sign-in, and reach no browser', async (t) => {
  const { app } = await setUp(
    t,
    discovery({
      end_session_endpoint: 'javascript:1',
      userinfo_endpoint: 'http://idp.test/me',
      scopes_supported: 'openid',
      claims_supported: [7],
      token_endpoint_auth_methods_supported: {},
    }),
  );
  assert.equal((await app.sso()).endSessionUrl, null);
  await app.server.logged(/end_session_endpoint/);
});

test('userinfo that fails stops only a sign-in that needs it', async (t) => {
  const { app, provider } = await setUp(t, {}, { required_role: 'admin' });
  const signed = on('/me', (response) => response.end('eyJhbGciOi.e30.c2ln'));
  provider.tamper = { ...signed, idToken: { claims: { email_verified: undefined } } };
  const { name, email } = await app.me(await app.sso());
  assert.deepEqual([name, email], ['Alice Liddell', null]);
  provider.tamper = { ...signed, idToken: { claims: { roles: undefined } } };
  refused(await app.trySso(), 502, 'provider_invalid', /userinfo/);
});

test('a provider that stumbles on max_age=0 works with oidc_max_age, and an old login still does not', async (t) => {
  const { app, provider } = await setUp(t, { idToken: { claims: { auth_time: 0 } } });
  refused(await app.trySso(), 401, 'login_not_forced', /oidc_max_age/);
  for (const [oidc_max_age, query, good] of [
    ['off', /&prompt=login$/, { auth_time: 0 }],
    ['1', /&prompt=login&max_age=1$/, {}],
  ]) {
    await app.restart({ oidc_max_age });
    assert.match((await app.auth('oidc/login')).headers.location, query);
    provider.tamper.idToken.claims = good;
    await app.sso();
    provider.tamper.idToken.claims = ({ iat }) => ({ auth_time: iat - 600 });
    refused(await app.trySso(), 401, 'login_not_forced');
  }
});

test('an address counts if xms_edov or oidc_trust_email vouches for it, and a domain only with its hd', async (t) => {
  const noUserinfo = discovery({ userinfo_endpoint: undefined });
  const { app, provider } = await setUp(t, {}, { allowed_emails: '@example.test' });
  const attempt = (claims) => ((provider.tamper = { ...noUserinfo, idToken: { claims } }), app.trySso());
  for (const claims of [{ xms_edov: true }, { xms_edov: '1' }, { email_verified: true, hd: 'example.test' }])
    ok(await attempt({ email_verified: undefined, ...claims }));
  const unvouched = [{}, { xms_edov: false }, { email_verified: false, xms_edov: true }];
  for (const claims of unvouched)
    refused(await attempt({ email_verified: undefined, ...claims }), 403, 'not_allowed', /oidc_trust_email/);
  refused(await attempt({ hd: 'other.test' }), 403, 'not_allowed', /`hd`/);

  await app.restart({ oidc_trust_email: 'True' });
  const trusted = ok(await attempt({ email_verified: false }));
  assert.equal((await app.me(trusted)).email, 'alice@example.test');
  await app.restart({ oidc_trust_email: 'false' });
  refused(await app.refresh(trusted), 401, 'token_revoked');
});

test('with oidc_logout_hint = false the sign-out has no hint, and still works', async (t) => {
  const { app, provider } = await setUp(t, {}, { oidc_logout_hint: 'false' });
  const providerJar = new Map();
  const { endSessionUrl } = await app.sso('alice', { providerJar });
  assert.doesNotMatch(endSessionUrl, /id_token_hint/);
  assert.equal(await provider.endSession(endSessionUrl, providerJar), `${app.url}/login`);
});

test('the provider’s failures are not held against the caller', async (t) => {
  const { app, provider } = await setUp(t, {});
  const begun = await app.beginSso('alice');
  const again = (parameters) => app.finishSso({ jar: new Map(begun.jar), parameters });
  for (const tamper of [
    on('/token', (response) => response.writeHead(503).end()),
    on('/token', refuseClient),
  ]) {
    provider.tamper = tamper;
    await times(25, 4, async () => refused(await again(begun.parameters), 502, 'provider_invalid'));
  }
  const down = { state: begun.parameters.state, error: 'temporarily_unavailable' };
  await times(25, 4, async () => refused(await again(down), 401, 'provider_refused'));
  provider.tamper = {};
  await app.sso();
});
