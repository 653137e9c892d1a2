// Access and refresh tokens: what they say, forgeries, rotation and expiry.

import assert from 'node:assert/strict';
import { test } from 'node:test';
import { decodeJwt, decodeProtectedHeader } from 'jose';
import { sign } from '../provider/provider.js';
import { USERS, hash, ok, refused, secret, startCurfew } from '../support/curfew.js';
import { until } from '../support/process.js';

const app = await startCurfew(null, {
  local_users: [...USERS, { ...USERS[1], username: 'Zoë 100%', roles: ['a,b', 'é'] }],
});

test('me and verify say who holds a token', async () => {
  const tokens = await app.login('alice');
  assert.deepEqual([tokens.expiresIn, tokens.endSessionUrl], [900, null]);
  const { sessionId, ...me } = await app.me(tokens);
  assert.deepEqual(me, {
    subject: 'user:alice',
    username: 'alice',
    name: 'Alice Liddell',
    email: 'alice@example.test',
    roles: ['editor'],
    provider: 'local',
  });
  assert.equal(sessionId, decodeJwt(tokens.accessToken).sid);
});

test('verify takes any method, and always sends all four headers as plain ASCII', async () => {
  const { accessToken } = await app.login('ZOË 100%');
  for (const method of ['GET', 'HEAD', 'POST', 'PUT', 'DELETE', 'PROPFIND']) {
    const { status, headers } = await app.auth('verify', {
      method,
      headers: { authorization: `bearer  ${accessToken}` },
    });
    const identity = ['subject', 'user', 'email', 'roles'].map((name) => headers[`x-auth-${name}`]);
    assert.deepEqual(
      [status, ...identity],
      [200, 'user:zo%C3%AB 100%25', 'zo%C3%AB 100%25', '', 'a%2Cb,%C3%A9'],
    );
  }
});

test('?role= guards a route, and every role that is named is needed', async () => {
  const { accessToken: token } = await app.login('alice');
  assert.equal((await app.auth('verify?role=editor', { token })).status, 200);
  for (const query of ['role=admin', 'role=edit', 'role=Editor', 'role=', 'role=editor&role=admin']) {
    refused(await app.auth(`verify?${query}`, { token }), 403, 'insufficient_role');
  }
  refused(await app.auth('verify?role=editor'), 401, 'missing_token');
});

test('no kind of token passes as another', async () => {
  const { accessToken, refreshToken, logoutToken } = await app.login();
  for (const token of [refreshToken, logoutToken])
    refused(await app.auth('verify', { token }), 401, 'invalid_token', /kind/);
  for (const token of [accessToken, logoutToken])
    refused(await app.refresh({ refreshToken: token }), 401, 'invalid_token', /kind/);
});

test('a token that differs in one thing from ours is refused', async () => {
  const { accessToken } = await app.login();
  const forge = (header, claims, text = app.settings.token_secrets) =>
    sign(
      { privateKey: Buffer.from(text) },
      { ...decodeProtectedHeader(accessToken), ...header },
      { ...decodeJwt(accessToken), ...claims },
    );
  assert.deepEqual(await app.live({ accessToken: await forge({}, {}) }), [true]);
  const forgeries = [
    forge({}, {}, secret()),
    forge({ alg: 'none' }, {}),
    forge({ alg: 'HS384' }, {}),
    forge({}, { iss: 'https://other.test' }),
    forge({}, { aud: 'https://other.test' }),
    forge({}, { exp: undefined }),
    forge({}, { padding: 'x'.repeat(8192) }),
    'a.b.c',
  ];
  for (const token of forgeries)
    refused(await app.auth('verify', { token: await token }), 401, 'invalid_token');
});

test('two tabs that refresh with one token both stay signed in', async () => {
  const tokens = await app.login();
  const tabs = (await Promise.all([app.refresh(tokens), app.refresh(tokens)])).map(ok);
  tabs.push(ok(await app.refresh(tokens)));
  assert.deepEqual(await app.live(...tabs), [true, true, true]);
  assert.notEqual(tabs[0].refreshToken, tokens.refreshToken);
  ok(await app.refresh(tabs[2]));
});

test('reusing an older refresh token ends that session alone, and is audited', async () => {
  const [stolen, otherDevice] = [await app.login('bob'), await app.login('bob')];
  const latest = ok(await app.refresh(ok(await app.refresh(stolen))));
  refused(await app.refresh(stolen), 401, 'token_reused');
  assert.deepEqual(await app.live(latest, otherDevice), [false, true]);
  assert.equal((await app.audit('subject=bob'))[0].action, 'token_reuse');
});

test('refreshing never carries a session past session_ttl', async (t) => {
  const app = await startCurfew(t, { session_ttl: '4s' });
  const first = await app.login();
  const second = ok(await app.refresh(first));
  const { exp } = decodeJwt(first.refreshToken);
  assert.deepEqual([decodeJwt(second.refreshToken).exp, decodeJwt(second.accessToken).exp], [exp, exp]);
  await until(() => Date.now() >= exp * 1000);
  refused(await app.refresh(second), 401, 'token_expired');
});

test('the first secret signs, all verify, and a dropped one verifies nothing', async (t) => {
  const [old, fresh] = [secret(), secret()];
  const app = await startCurfew(t, { token_secrets: old });
  const before = await app.login();
  await app.restart({ token_secrets: ` ${fresh} , ${old},` });
  const after = ok(await app.refresh(before));
  assert.deepEqual(await app.live(before, after), [true, true]);
  await app.restart({ token_secrets: fresh });
  assert.deepEqual(await app.live(before, after), [false, true]);
});

test('a removed user and a changed password lose their sessions, and changed roles apply', async (t) => {
  const app = await startCurfew(t);
  const [alice, bob, root] = [await app.login('alice'), await app.login('bob'), await app.login('root')];
  await app.restart({
    local_users: [
      { ...USERS[0], password_hash: await hash('new') },
      { ...USERS[2], roles: ['viewer'] },
    ],
  });
  assert.deepEqual(await app.live(alice, bob, root), [false, false, true]);
  for (const tokens of [alice, bob]) refused(await app.refresh(tokens), 401, 'token_revoked');
  assert.deepEqual((await app.me(ok(await app.refresh(root)))).roles, ['viewer']);
  await app.restart({ local_users: USERS });
  assert.deepEqual(await app.live(alice, bob), [false, false]);
});
