// A sign-out says what it ended, lands only on the session that it names, and is in the audit trail.

import assert from 'node:assert/strict';
import { test } from 'node:test';
import { decodeJwt } from 'jose';
import { startProvider } from '../provider/provider.js';
import { USERS, hash, ok, refused, startCurfew } from '../support/curfew.js';
import { times } from '../support/process.js';

const provider = await startProvider();
const app = await startCurfew(null, {}, { provider });
const inCookies = await startCurfew(null, { session_mode: 'cookie' }, { provider });

function ended({ status, headers, text }) {
  assert.equal(status, 204, text);
  return headers['curfew-ended'];
}

test('a sign-out says what it ended', async () => {
  const [first, second] = [await app.login(), await app.login()];
  assert.equal(ended(await app.logout(first, '?scope=device')), 'device');
  assert.equal(ended(await app.logout(first)), 'none');
  assert.equal(ended(await app.logout(second)), 'all');
  assert.equal(ended(await app.logout(second, '?scope=device')), 'none');
  assert.equal(ended(await app.auth('logout', { method: 'POST' })), 'none');
});

test('an admin is told when the subject had no sessions, and so is the trail', async () => {
  const [{ accessToken: token }, bob] = [await app.login('root'), await app.sso('bob')];
  const end = async (who) =>
    ended(await app.request(`/api/v1/admin/users/${who}/logout`, { method: 'POST', token }));
  assert.deepEqual([await end('user:bob'), await app.live(bob)], ['none', [true]]);
  assert.deepEqual([await end('user:oidc:bob'), await app.live(bob)], ['all', [false]]);
  assert.equal(await end('user:oidc:bob'), 'none');
  assert.deepEqual(
    (await app.audit('action=admin_logout')).map(({ detail }) => detail),
    ['none', 'everywhere', 'none'],
  );
});

test('a token is understood in either spelling, in JSON or a form', async () => {
  for (const [name, kind] of [
    ['refreshToken', 'refreshToken'],
    ['refresh_token', 'refreshToken'],
    ['logoutToken', 'logoutToken'],
    ['logout_token', 'logoutToken'],
  ]) {
    for (const encoding of ['json', 'form']) {
      const tokens = await app.login();
      assert.equal(ended(await app.auth('logout', { [encoding]: { [name]: tokens[kind] } })), 'all');
      assert.deepEqual(await app.live(tokens), [false]);
    }
  }
});

test('a token that is sent anywhere else is refused, unless a bearer token says enough', async () => {
  const tokens = await app.login();
  const token = tokens.refreshToken;
  const json = JSON.stringify({ refreshToken: token });
  for (const [query, options] of [
    ['', { json: { token } }],
    ['', { json: { RefreshToken: token } }],
    ['', { json: { refreshToken: [token] } }],
    ['', { json: { data: { refreshToken: token } } }],
    ['', { json: { refreshToken: `Bearer ${token}` } }],
    ['', { form: { access_token: tokens.accessToken } }],
    ['', { body: token }],
    ['', { body: json.slice(0, -1) }],
    ['', { body: Buffer.from(json, 'utf16le') }],
    ['', { headers: { authorization: tokens.accessToken } }],
    [`?refreshToken=${token}`, {}],
  ]) {
    const answer = await app.auth(`logout${query}`, { method: 'POST', ...options });
    refused(answer, 400, 'invalid_request', /Nothing was ended.*`refreshToken`/);
  }
  assert.deepEqual(await app.live(tokens), [true]);
  assert.equal(ended(await app.auth('logout', { token: tokens.accessToken, json: { token } })), 'all');
});

async function browserOf(username, jar = new Map()) {
  const { logoutToken } = await inCookies.login(username, { jar });
  return { jar, logoutToken, accessToken: jar.get('cameleer-access') };
}

test('a sign-out that names a session neither uses nor clears another’s cookies', async () => {
  const [alice, bob] = [await browserOf('alice'), await browserOf('bob')];
  await inCookies.auth('oidc/login', { jar: bob.jar });
  for (const [options, expected] of [
    [{ json: { logoutToken: alice.logoutToken } }, 'all'],
    [{ json: { logoutToken: alice.logoutToken } }, 'none'],
    [{ json: { logoutToken: alice.logoutToken }, token: bob.accessToken }, 'none'],
    [{ json: { logoutToken: 'signed with a secret that is gone' } }, 'none'],
    [{ method: 'POST', token: alice.accessToken }, 'none'],
  ]) {
    const answer = await inCookies.auth('logout', { ...options, jar: bob.jar });
    assert.deepEqual([ended(answer), answer.cookies], [expected, []]);
  }
  assert.deepEqual(await inCookies.live(alice, bob), [false, true]);
  assert.equal(
    ended(await inCookies.auth('logout', { json: { logoutToken: bob.logoutToken }, jar: bob.jar })),
    'all',
  );
  assert.equal(bob.jar.size, 0);
});

test('a sign-out that is sent again spares the sign-in that the next person has begun', async () => {
  for (const isNamed of [true, false]) {
    const { jar, logoutToken } = await browserOf('alice');
    const attempt = await inCookies.beginSso('bob', { jar });
    const json = { retry: true, ...(isNamed && { logoutToken }) };
    assert.equal(ended(await inCookies.auth('logout', { json, jar })), 'all');
    ok(await inCookies.finishSso(attempt));
  }
});

test('the cookies sign out beside a dead token of the same user, or a token that is not read', async () => {
  const dead = await browserOf('alice');
  await inCookies.logout(dead);
  for (const options of [{ token: dead.accessToken }, { json: { id_token_hint: dead.accessToken } }]) {
    const { jar } = await browserOf('alice');
    assert.equal(ended(await inCookies.auth('logout', { method: 'POST', jar, ...options })), 'all');
    assert.equal(jar.size, 0);
  }
});

test('a refresh that is repeated with its key is no reuse', async () => {
  const first = await app.login();
  const refresh = ({ refreshToken }) =>
    app.auth('refresh', { json: { refreshToken }, headers: { 'idempotency-key': 'one key' } });
  const [lost, again] = [ok(await refresh(first)), ok(await refresh(first))];
  assert.equal(decodeJwt(again.refreshToken).generation, decodeJwt(lost.refreshToken).generation);
  ok(await refresh(again));
  refused(await refresh(first), 401, 'token_reused');
});

test('the provider’s logout URL is given to someone who has no session', async (t) => {
  const { endSessionUrl } = ok(await app.auth('config?include=endSessionUrl'));
  assert.deepEqual(Object.fromEntries(new URL(endSessionUrl).searchParams), {
    post_logout_redirect_uri: `${app.url}/login`,
    client_id: app.settings.oidc_client_id,
  });
  assert.equal(
    ok(await (await startCurfew(t)).auth('config?include=endSessionUrl')).endSessionUrl,
    undefined,
  );
});

test('a session that a 51st pushes out, or that a new password ends, is audited', async (t) => {
  const app = await startCurfew(t);
  const sessions = await times(51, 1, () => app.login('bob'));
  const named = async (action) =>
    (await app.audit(`action=${action}`)).map(({ subject, sessionId }) => [subject, sessionId]);
  assert.deepEqual(await named('session_evicted'), [['user:bob', decodeJwt(sessions[0].accessToken).sid]]);

  await app.restart({ local_users: [{ ...USERS[1], password_hash: await hash('another') }, USERS[2]] });
  for (let n = 0; n < 2; n++) refused(await app.refresh(sessions[1]), 401, 'token_revoked');
  assert.deepEqual(await named('access_withdrawn'), [['user:bob', decodeJwt(sessions[1].accessToken).sid]]);
  await app.request('/api/v1/admin/users/bob/logout', {
    method: 'POST',
    token: (await app.login('root')).accessToken,
  });
  assert.equal((await named('access_withdrawn')).length, 50);
});
