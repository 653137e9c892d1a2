// Forward auth beyond a plain `verify`: roles, `identify`, the cookies to pass on, and `alive`.

import assert from 'node:assert/strict';
import { test } from 'node:test';
import { ok, refused, startCurfew } from '../support/curfew.js';
import { until } from '../support/process.js';

const app = await startCurfew(null, { session_mode: 'cookie' });

async function signIn(username, to = app) {
  const jar = new Map();
  await to.login(username, { jar });
  return jar;
}

const identityOf = ({ headers }) => Object.entries(headers).filter(([name]) => name.startsWith('x-auth-'));

test('each role and each any_role must hold by itself', async () => {
  const jar = await signIn('alice');
  for (const [query, status] of [
    ['any_role=admin,editor', 200],
    ['any_role=admin,+editor,', 200],
    ['any_role=admin', 403],
    ['any_role=', 403],
    ['any_role=admin&any_role=editor', 403],
    ['any_role=editor&role=admin', 403],
    ['role=admin,editor', 403],
    ['any_roles=admin', 400],
    ['anyRole=admin', 400],
  ]) {
    assert.equal((await app.auth(`verify?${query}`, { jar })).status, status, query);
    // `identify` passes someone who lacks the role, without naming them.
    const identified = await app.auth(`identify?${query}`, { jar });
    const expected = { 200: [200, 'alice'], 403: [200, ''], 400: [400, undefined] }[status];
    assert.deepEqual([identified.status, identified.headers['x-auth-user']], expected, query);
  }
});

test('identify names those who are signed in, and passes all others with empty headers', async () => {
  const [jar, ended] = [await signIn('alice'), await signIn('bob')];
  await app.auth('logout', { method: 'POST', jar: new Map(ended) });
  assert.deepEqual(
    identityOf(await app.auth('identify', { jar })),
    identityOf(await app.auth('verify', { jar })),
  );
  for (const options of [
    { headers: { accept: 'text/html' } },
    { jar: ended },
    { token: 'nonsense' },
    { jar, method: 'POST', headers: { origin: 'https://other.test' } },
  ]) {
    const answer = await app.auth('identify?redirect=true', options);
    assert.deepEqual([answer.status, identityOf(answer).map(([, value]) => value)], [200, Array(5).fill('')]);
  }
});

test('identify refuses a path that the app might read as a private one', async () => {
  const ask = (path) => app.auth('identify', { headers: { 'x-forwarded-uri': path } });
  assert.equal((await ask('/public/a%20b?next=//x/../y;z')).status, 200);
  for (const path of ['/public/..;/admin', '/admin/../public', '//public/admin', '/public/%2e%2e%2fadmin'])
    refused(await ask(path), 403, 'not_allowed', /path/);
});

test('an app’s own bearer token leaves it to the cookie, and one of ours does not', async () => {
  const [jar, dead] = [await signIn('alice'), await signIn('bob')];
  const token = dead.get('cameleer-access');
  await app.auth('logout', { method: 'POST', jar: dead });
  assert.equal((await app.auth('verify', { jar, token: 'app' })).status, 200);
  refused(await app.auth('verify', { token: 'app' }), 401, 'invalid_token');
  refused(await app.auth('verify', { jar, token }), 401, 'token_revoked');
  const crossSite = { jar, token: 'app', headers: { origin: 'https://other.test' } };
  refused(await app.auth('verify', crossSite), 403, 'cross_site_request');
});

test('a proxy is told which cookies to pass on, and script is not', async () => {
  const jar = await signIn('alice');
  const ours = [
    '__Host-cameleer-pending-sign-outs',
    'cameleer-attempt-x',
    'cameleer_sign_out',
    '__Host-cameleer-anchor',
  ];
  for (const name of [...ours, 'cameleer-theme', 'sid']) jar.set(name, 'a=b');
  jar.set('neighbour-refresh', jar.get('cameleer-refresh'));
  assert.equal((await app.auth('verify', { jar })).headers.cookie, undefined);
  const { headers } = await app.auth('verify', { jar, headers: { 'sec-curfew-proxy': '1' } });
  assert.equal(headers.cookie, 'cameleer-theme=a=b; sid=a=b');
});

test('a person who lacks the role gets a page with a way out, in which a role stays text', async () => {
  const options = { jar: await signIn('bob'), headers: { accept: 'text/html' } };
  const { status, text, headers } = await app.auth('verify?redirect=true&role=%3Cb%3E', options);
  assert.deepEqual([status, headers['content-type']], [403, 'text/html; charset=utf-8']);
  assert.match(text, new RegExp(`role &lt;b&gt;.*href="${app.url}/logout">Sign out`));
});

const alive = async (name, to = app) =>
  ok(await to.auth('alive', { headers: { 'x-auth-session': name } })).active;

test('X-Auth-Session tells whether its session is live, and opens nothing', async () => {
  const jar = await signIn('alice');
  const name = (await app.auth('verify', { jar })).headers['x-auth-session'];
  refused(await app.auth('verify', { token: name }), 401, 'invalid_token');
  await app.auth('logout', { json: { logoutToken: name } });
  assert.deepEqual([await alive(name), await alive(name.replace('-', '-x'))], [true, false]);
  refused(await app.auth('alive'), 400, 'invalid_request', /X-Auth-Session/);
  await app.auth('logout?scope=device', { method: 'POST', jar });
  assert.equal(await alive(name), false);
});

test('polling `alive` does not keep a session from being idle', async (t) => {
  const own = await startCurfew(t, {
    session_mode: 'cookie',
    access_token_ttl: '1',
    session_idle_timeout: '3',
  });
  const jar = await signIn('alice', own);
  const name = (await own.auth('verify', { jar })).headers['x-auth-session'];
  await until(async () => !(await alive(name, own)), 'the idle timeout', 15_000);
  refused(await own.auth('verify', { jar }), 401, 'token_revoked', /unused/);
});

test('a session is not live once the secret of its tokens has been withdrawn', async (t) => {
  const own = await startCurfew(t);
  const name = (await own.auth('verify', { token: (await own.login()).accessToken })).headers[
    'x-auth-session'
  ];
  const fresh = 'a'.repeat(32);
  await own.restart({ token_secrets: `${fresh},${own.settings.token_secrets}` });
  assert.equal(await alive(name, own), true);
  await own.restart({ token_secrets: fresh });
  assert.equal(await alive(name, own), false);
});
