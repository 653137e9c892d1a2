// Device binding in cookie mode (Device Bound Session Credentials), with the browser's part played by hand.

import assert from 'node:assert/strict';
import { test } from 'node:test';
import { decodeJwt } from 'jose';
import { newKey, sign, startProvider } from '../provider/provider.js';
import { ok, refused, startCurfew } from '../support/curfew.js';
import { until } from '../support/process.js';

const provider = await startProvider({
  client: { backchannel_logout_uri: undefined, backchannel_logout_session_required: false },
});
const settings = { session_mode: 'cookie', device_binding: 'prefer', app_origins: 'https://wiki.test' };
const start = (t, more) => startCurfew(t, { ...settings, ...more }, { provider, origin: 'https://app.test' });
const app = await start(null);

async function signIn(to = app, sub = 'alice') {
  const [jar, own] = [new Map(), newKey('ES256')];
  const { headers, cookies } = await to.trySso(sub, { jar });
  assert.ok(Number(cookies[0].match(/^cameleer-access=.*Max-Age=(\d+)/)[1]) < 900);
  const [, invitation] = headers['secure-session-registration'].match(
    /^\(ES256\);path=".*register";challenge="(.+)"$/,
  );
  const prove = async (jti, key, header) => ({
    'secure-session-response': await sign(key, { typ: 'dbsc+jwt', ...header }, { jti }),
  });
  const { sid, sub: subject } = decodeJwt(jar.get('cameleer-refresh'));
  const id = `${sid}.${Buffer.from(subject).toString('base64url')}`;
  const post = (route, headers, cookies = jar) =>
    to.auth(`device/${route}`, {
      method: 'POST',
      jar: cookies,
      headers: { 'sec-secure-session-id': id, ...headers },
    });
  const answer = async (key = own) =>
    prove((await post('renew')).headers['secure-session-challenge'].match(/^"(.+)";id="/)[1], key);
  return {
    jar,
    post,
    answer,
    register: async (key = own, jti = invitation, cookies = jar) =>
      post('register', await prove(jti, key, { jwk: key.jwk }), cookies),
    renew: async () => post('renew', await answer()),
  };
}

const without = (jar, name) => new Map([...jar].filter(([each]) => each !== `cameleer-${name}`));

test('once bound, the refresh cookie lets nobody in, and only the key earns an access cookie', async () => {
  const browser = await signIn();
  const first = new Map(browser.jar);
  assert.equal((await app.auth('verify', { jar: without(first, 'access') })).status, 200);
  ok(await browser.register());
  for (const jar of [first, browser.jar]) {
    refused(await app.auth('verify', { jar: without(jar, 'access') }), 401, 'renewal_needed');
    refused(
      await app.auth('refresh', { jar: without(jar, 'access'), method: 'POST' }),
      401,
      'renewal_needed',
    );
    refused(await app.refresh({ refreshToken: jar.get('cameleer-refresh') }), 400, 'invalid_dpop_proof');
    assert.deepEqual((await app.auth('refresh', { jar, method: 'POST' })).cookies, []);
  }
  refused(await browser.post('renew', await browser.answer(newKey('ES256'))), 401, 'invalid_token', /key/);
  await app.server.logged(/"proof_refused"/);

  browser.jar.delete('cameleer-access');
  const answer = await browser.answer();
  ok(await browser.post('renew', answer));
  assert.equal(ok(await app.auth('sessions', { jar: browser.jar })).sessions[0].bound, true);
  assert.equal((await browser.post('renew', answer)).status, 403);
  // After another site's link, the browser sends no cookies.
  const bare = new Map();
  ok(await browser.post('renew', await browser.answer(), bare));
  assert.deepEqual([...bare.keys()], ['cameleer-access']);
});

test('a thief registers no key: not with the cookies alone, and not with the challenge after the owner', async () => {
  const [owner, other, key] = [await signIn(), await signIn(), newKey('ES256')];
  const copy = new Map(owner.jar);
  refused(await owner.register(key, 'guess', copy), 401, 'invalid_token', /challenge/);
  refused(await other.register(key, undefined, copy), 401, 'invalid_token', /challenge/);
  ok(await owner.register());
  refused(await owner.register(key, undefined, copy), 401, 'invalid_token', /already/);
  ok(await owner.renew());
});

test('a sign-out, or the next person’s sign-in, ends the browser’s part with a 401', async () => {
  const [alice, bob] = [await signIn(), await signIn(app, 'bob')];
  for (const each of [alice, bob]) ok(await each.register());
  refused(await alice.post('renew', await alice.answer(), bob.jar), 401, 'token_revoked');
  const marked = new Map([...alice.jar, ['cameleer-signing-out', '1']]);
  refused(await alice.post('renew', await alice.answer(), marked), 401, 'token_revoked');
  const answer = await alice.answer();
  const ended = await app.auth('logout', { method: 'POST', jar: without(alice.jar, 'access') });
  assert.equal(ended.headers['curfew-ended'], 'all');
  refused(await alice.post('renew', answer), 401, 'token_revoked');
});

test('on an app’s host, no cookie of a bound session outlasts the access cookie', async (t) => {
  const app = await start(t, { access_token_ttl: '4' });
  const browser = await signIn(app);
  const headers = { 'x-forwarded-host': 'wiki.test' };
  async function enter(home) {
    const jar = new Map();
    let target = '/curfew/login';
    for (const cookies of [jar, home, jar]) {
      const { pathname, search } = new URL(
        (await app.request(target, { jar: cookies, headers })).headers.location,
      );
      target = pathname + search;
      if (pathname === '/login') return null;
    }
    return jar;
  }
  const early = await enter(browser.jar);
  ok(await browser.register());
  assert.equal(await enter(without(browser.jar, 'access')), null);
  const [late, ask] = [await enter(browser.jar), (jar) => app.auth('verify/app', { jar, headers })];
  for (const jar of [early, late]) assert.equal((await ask(jar)).status, 200);
  await until(async () => (await app.auth('me', { jar: browser.jar })).status === 401);
  for (const jar of [early, late]) refused(await ask(jar), 401, 'renewal_needed');
  ok(await browser.renew());
  assert.equal((await ask(await enter(browser.jar))).status, 200);
});

test('a renewal is a recheck: an outage is a 503 that keeps it, and the provider’s no is a 401', async (t) => {
  const own = await start(t, { access_token_ttl: '2', oidc_recheck_grace: '1' });
  const browser = await signIn(own, 'bob');
  ok(await browser.register());
  const becomes = (status) =>
    until(async () => (await browser.renew()).status === status, `${status}`, 20_000);
  provider.tamper.intercept = (_, response) => response.writeHead(500).end();
  await becomes(503);
  provider.tamper = {};
  await becomes(200);
  provider.endSessionsOf('bob');
  await becomes(401);
});

test('with `require`, a browser that registers no key is out when its first access token ends', async (t) => {
  const own = await start(t, { device_binding: 'require', access_token_ttl: '3' });
  const bound = await signIn(own);
  ok(await bound.register());
  const { jar } = await signIn(own);
  const refusal = await until(async () => (await own.auth('verify', { jar })).body);
  assert.equal(refusal.error, 'binding_required');
  ok(await bound.renew());
});

test('with `off`, and on plain http, no browser is invited', async (t) => {
  const others = [await start(t, { device_binding: '' }), await startCurfew(t, settings)];
  for (const each of others) {
    const { status, headers } = await each.tryLogin('alice');
    assert.deepEqual([status, headers['secure-session-registration']], [200, undefined]);
  }
});
