// Single sign-on: the redirect, the callback, and who is admitted.

import assert from 'node:assert/strict';
import { afterEach, test } from 'node:test';
import { startProvider } from '../provider/provider.js';
import { ok, refused, startCurfew } from '../support/curfew.js';

const provider = await startProvider();
const app = await startCurfew(null, {}, { provider });
afterEach(() => (provider.tamper = {}));

const unforced = (url) => url.replace('&prompt=login&max_age=0', '');

test('the redirect forces a login, with PKCE and a cookie for the attempt', async () => {
  const { headers, cookies } = await app.auth('oidc/login');
  const { state, nonce, code_challenge, ...rest } = Object.fromEntries(
    new URL(headers.location).searchParams,
  );
  assert.deepEqual(rest, {
    response_type: 'code',
    client_id: app.settings.oidc_client_id,
    redirect_uri: `${app.url}/oidc/callback`,
    scope: 'openid profile email roles',
    code_challenge_method: 'S256',
    prompt: 'login',
    max_age: '0',
  });
  assert.ok([state, nonce, code_challenge].every((value) => value.length >= 32));
  assert.match(
    cookies[0],
    /^cameleer-attempt-[\w-]+=[\w-]+; HttpOnly; SameSite=Lax; Path=\/api\/v1\/auth; Max-Age=1800$/,
  );
  assert.ok(!Buffer.from(cookies[0].split(/[=;]/)[1], 'base64url').includes(nonce));
});

test('endSessionUrl ends the provider’s session, and each refresh gives it anew', async () => {
  const providerJar = new Map();
  const tokens = await app.sso('alice', { providerJar });
  assert.deepEqual(
    [...new URL(tokens.endSessionUrl).searchParams.keys()],
    ['id_token_hint', 'post_logout_redirect_uri', 'client_id'],
  );
  assert.equal(ok(await app.refresh(tokens)).endSessionUrl, tokens.endSessionUrl);
  const silent = async () =>
    (await app.beginSso('alice', { providerJar, rewrite: (url) => `${unforced(url)}&prompt=none` }))
      .parameters.error;
  assert.equal(await silent(), undefined);
  assert.equal(await provider.endSession(tokens.endSessionUrl, providerJar), `${app.url}/login`);
  assert.equal(await silent(), 'login_required');
});

test('a callback needs this browser’s own attempt, and works once', async () => {
  const [mine, theirs] = [await app.beginSso('alice'), await app.beginSso('bob')];
  const [[name, sealed]] = mine.jar;
  const [[, theirSealed]] = theirs.jar;
  for (const jar of [
    new Map(),
    theirs.jar,
    new Map([[name, theirSealed]]),
    new Map([[name, `${sealed.slice(0, -4)}AAAA`]]),
  ]) {
    refused(await app.finishSso({ ...mine, jar }), 400, 'invalid_state');
  }
  const copy = new Map(mine.jar);
  ok(await app.finishSso(mine));
  assert.equal(mine.jar.size, 0);
  refused(await app.finishSso({ ...mine, jar: copy }), 401, 'invalid_grant');
});

test('a code from another attempt is refused', async () => {
  const [mine, theirs] = [await app.beginSso('alice'), await app.beginSso('bob')];
  mine.parameters.code = theirs.parameters.code;
  refused(await app.finishSso(mine), 401, 'invalid_grant');
});

test('a callback from another issuer, or with the provider’s error, says so and is audited', async () => {
  for (const [change, code, words] of [
    [{ iss: 'https://other.test' }, 'wrong_issuer', /other\.test/],
    [{ code: undefined, error: 'access_denied' }, 'provider_refused', /access_denied/],
  ]) {
    const attempt = await app.beginSso('alice');
    refused(
      await app.finishSso({ ...attempt, parameters: { ...attempt.parameters, ...change } }),
      401,
      code,
      words,
    );
    assert.equal((await app.audit('action=login_failed'))[0].detail, code);
  }
});

test('two tabs finish in either order, among odd cookies sent in several headers', async () => {
  const jar = new Map();
  const [a, b] = [
    await app.beginSso('alice', { jar, query: '?return_to=/a' }),
    await app.beginSso('alice', { jar, query: '?return_to=/b' }),
  ];
  const cookie = [
    Buffer.from('flag; x={"a":"b c"}; é=ü').toString('latin1'),
    ...[...jar].map((pair) => pair.join('=')),
  ];
  const headers = [['host', 'localhost'], ...cookie.map((value) => ['cookie', value])].flat();
  assert.equal(
    ok(
      await app.auth('oidc/callback', {
        body: Buffer.from(JSON.stringify(b.parameters)),
        rawHeaders: headers,
      }),
    ).returnTo,
    '/b',
  );
  assert.equal(ok(await app.finishSso(a)).returnTo, '/a');
});

test('abandoned attempts stay small, and a sign-out clears them', async () => {
  const jar = new Map();
  for (let n = 0; n < 30; n++) {
    const { status, cookies } = await app.auth(`oidc/login?return_to=/${'x'.repeat(n * 100)}`, { jar });
    assert.deepEqual([status, jar.size > 0], [302, true]);
    assert.ok(cookies.every((cookie) => cookie.length < 3400) && [...jar].join().length < 6000);
  }
  await app.auth('logout', { method: 'POST', jar });
  assert.equal(jar.size, 0);
});

test('return_to keeps its query, and never leaves the app', async () => {
  for (const [wanted, expected] of [
    ['/a?b=c%26d&e#f', '/a?b=c%26d&e#f'],
    ['//other.test', '/'],
    ['/\\other.test', '/'],
    ['https://other.test', '/'],
    ['//aYsY\u025d[', '/'],
  ]) {
    assert.equal(
      (await app.sso('alice', { query: `?return_to=${encodeURIComponent(wanted)}` })).returnTo,
      expected,
    );
  }
});

test('with after_logout, only a browser’s first sign-in after its sign-out is forced', async (t) => {
  const app = await startCurfew(t, { oidc_prompt: ' After_Logout ' }, { provider });
  const browser = { jar: new Map(), providerJar: new Map() };
  const asked = async (options) => (await app.sso('alice', options)) && provider.askedForCredentials;
  assert.deepEqual([await asked(browser), await asked(browser)], [true, false]);
  await app.auth('logout', { method: 'POST', jar: browser.jar });
  // Neither a refused sign-in nor a local one uses the marker up.
  provider.tamper.idToken = { claims: ({ iat }) => ({ auth_time: iat - 60 }) };
  refused(await app.trySso('alice', { ...browser, rewrite: unforced }), 401, 'login_not_forced');
  await app.login('bob', { jar: browser.jar });
  provider.tamper = {};
  assert.deepEqual([await asked(browser), await asked(browser)], [true, false]);
});

test('allowed_emails admits verified addresses and whole domains only', async (t) => {
  const app = await startCurfew(t, { allowed_emails: 'Kim@Other.test, @example.test' }, { provider });
  for (const [email, email_verified, status] of [
    ['kim@other.test', true, 200],
    ['Anyone@EXAMPLE.test', 'true', 200],
    ['kim@other.test', false, 403],
    ['kim@other.test', undefined, 403],
    ['\u212Aim@other.test', true, 403],
    ['a@sub.example.test', true, 403],
    ['a@notexample.test', true, 403],
    ['a@example.test@other.test', true, 403],
    [null, true, 403],
  ]) {
    provider.accounts.visitor = { email, email_verified };
    assert.equal((await app.trySso('visitor')).status, status, email);
  }
  await app.login('bob');
});

test('required_role decides who signs in, and applies to open sessions at their next refresh', async (t) => {
  const app = await startCurfew(t, {}, { provider });
  const bob = await app.sso('bob');
  await app.restart({ required_role: 'admin' });
  refused(await app.trySso('bob'), 403, 'not_allowed', /role `admin`/);
  refused(await app.refresh(bob), 401, 'token_revoked', /role `admin`/);
  assert.deepEqual(await app.live(bob, await app.sso('alice')), [false, true]);
});
