// Cookie mode: how the cookies are set and cleared, and who may use them.

import assert from 'node:assert/strict';
import { test } from 'node:test';
import { decodeJwt } from 'jose';
import { ok, refused, startCurfew } from '../support/curfew.js';
import { until } from '../support/process.js';

const app = await startCurfew(
  null,
  { session_mode: 'cookie', public_url: 'https://app.test/auth', app_name: 'My App' },
  { base: '/auth' },
);

async function signIn(target = app) {
  const jar = new Map();
  await target.login('alice', { jar });
  return jar;
}

test('the tokens sit in scoped HttpOnly cookies, and the body has only one that signs out', async () => {
  const jar = new Map();
  for (const answer of [
    await app.tryLogin('alice', undefined, { jar }),
    await app.auth('refresh', { method: 'POST', jar }),
  ]) {
    const { logoutToken, ...rest } = ok(answer);
    assert.deepEqual(rest, { expiresIn: 900, endSessionUrl: null });
    refused(await app.auth('me', { token: logoutToken }), 401, 'invalid_token');
    assert.match(
      answer.cookies.pop(),
      /^__Host-My_App-anchor-[\w-]+=[^;]+; HttpOnly; SameSite=Lax; Secure; Path=\/;/,
    );
    const shapes = answer.cookies.map((cookie) => cookie.replace(/=[^;]+/, '').replace(/\d+$/, ''));
    assert.deepEqual(
      shapes,
      ['access', 'refresh'].map(
        (name) => `My_App-${name}; HttpOnly; SameSite=Lax; Secure; Path=/auth; Max-Age=`,
      ),
    );
  }
});

test('a sign-out clears the cookies, and a copy of them is dead', async () => {
  const jar = await signIn();
  const copy = new Map(jar);
  ok(await app.auth('me', { jar: copy }));
  await app.auth('logout', { method: 'POST', jar });
  assert.equal(jar.size, 0);
  for (const [route, method] of [['me'], ['verify'], ['sessions'], ['refresh', 'POST']]) {
    refused(await app.auth(route, { method, jar: copy }), 401, 'token_revoked');
  }
  copy.delete('My_App-access');
  refused(await app.auth('verify', { jar: copy }), 401, 'token_revoked');
});

test('another site can use no route with our cookies', async () => {
  const jar = await signIn();
  for (const headers of [{ origin: 'https://sibling.app.test' }, { 'sec-fetch-site': 'cross-site' }]) {
    for (const [route, method] of [
      ['logout', 'POST'],
      ['refresh', 'POST'],
      ['login', 'POST'],
      ['oidc/callback', 'POST'],
      ['sessions/1', 'DELETE'],
      ['verify', 'POST'],
    ]) {
      refused(await app.auth(route, { method, jar, headers }), 403, 'cross_site_request');
    }
  }
  ok(
    await app.auth('refresh', {
      method: 'POST',
      jar,
      headers: { origin: 'https://app.test', 'sec-fetch-site': 'same-origin' },
    }),
  );
});

test('a visitor stays in after the access token expires, but not with a spent refresh cookie', async (t) => {
  const app = await startCurfew(t, { session_mode: 'cookie', access_token_ttl: '1' });
  const jar = await signIn(app);
  const spent = new Map(jar);
  await until(() => Date.now() >= decodeJwt(jar.get('cameleer-access')).exp * 1000);
  refused(await app.auth('me', { jar }), 401, 'token_expired');
  assert.equal((await app.auth('verify', { jar })).status, 200);
  for (let n = 0; n < 2; n++) ok(await app.auth('refresh', { method: 'POST', jar }));
  refused(await app.auth('verify', { jar: spent }), 401, 'token_reused');
});

test('once the page has marked an unconfirmed sign-out, the cookies only sign out', async () => {
  const jar = await signIn();
  const copy = new Map(jar);
  jar.set('My_App-signing-out', '1');
  for (const [route, method] of [['verify'], ['refresh', 'POST']])
    refused(await app.auth(route, { method, jar }), 401, 'token_revoked');
  await app.auth('logout', { method: 'POST', jar });
  assert.equal(jar.size, 0);
  refused(await app.auth('verify', { jar: copy }), 401, 'token_revoked');
});

test('in bearer mode a cookie is no credential', async (t) => {
  const app = await startCurfew(t);
  const tokens = await app.login();
  const jar = new Map([['cameleer-access', tokens.accessToken]]);
  refused(await app.auth('verify', { jar }), 401, 'missing_token');
  await app.auth('logout', { method: 'POST', jar });
  assert.deepEqual(await app.live(tokens), [true]);
});
