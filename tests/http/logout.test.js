// What a sign-out ends, and that it stays ended.

import assert from 'node:assert/strict';
import { test } from 'node:test';
import { decodeJwt } from 'jose';
import { startProvider } from '../provider/provider.js';
import { ok, refused, startCurfew } from '../support/curfew.js';
import { until } from '../support/process.js';

const provider = await startProvider();
const app = await startCurfew(null, {}, { provider });

test('a sign-out ends every token of that user on every route, and nobody else’s', async () => {
  const [first, second, other] = [await app.login('root'), await app.login('root'), await app.login('bob')];
  assert.deepEqual(await app.live(first, second, other), [true, true, true]);
  assert.equal((await app.logout(first)).status, 204);
  for (const tokens of [first, second]) {
    for (const route of [
      'auth/me',
      'auth/verify',
      'auth/sessions',
      'admin/audit',
      'admin/users/user:bob/sessions',
    ]) {
      refused(await app.request(`/api/v1/${route}`, { token: tokens.accessToken }), 401, 'token_revoked');
    }
    refused(
      await app.request('/api/v1/admin/users/user:bob/logout', { method: 'POST', token: tokens.accessToken }),
      401,
      'token_revoked',
    );
    refused(await app.refresh(tokens), 401, 'token_revoked');
  }
  assert.deepEqual(await app.live(other, await app.login('root')), [true, true]);
});

test('a sign-out is audited in the store and as one JSON log line', async () => {
  const tokens = await app.login('alice');
  const { sessionId } = await app.me(tokens);
  await app.auth('logout', {
    method: 'POST',
    token: tokens.accessToken,
    headers: { 'user-agent': 'a "quoted" agent' },
  });
  const [event] = await app.audit('subject=user:alice');
  assert.deepEqual(
    { ...event, id: 0, at: 0 },
    {
      id: 0,
      at: 0,
      action: 'logout',
      subject: 'user:alice',
      username: 'alice',
      name: 'Alice Liddell',
      sessionId,
      detail: 'everywhere',
      address: '127.0.0.1',
      userAgent: 'a "quoted" agent',
    },
  );
  const lines = () => app.server.log.split('\n').filter((line) => line.includes(`"id":${event.id}`));
  await until(() => lines().length);
  assert.deepEqual(
    lines().map((line) => JSON.parse(line)),
    [{ log: 'audit', tenant: app.url, stored: true, ...event }],
  );
  assert.doesNotMatch(app.server.log, /eyJ|correct horse|argon2/);
});

test('a sign-out with no credential, a bad one or a dead one is a 204 that changes nothing', async () => {
  const dead = await app.login('alice');
  await app.logout(dead);
  const live = await app.login('alice');
  const before = await app.audit('action=logout');
  const forged = live.accessToken.replace(/[^.]+$/, 'A'.repeat(43));
  for (const options of [
    {},
    { token: 'x' },
    { token: forged },
    { token: dead.accessToken },
    { json: dead },
    { body: '{' },
  ]) {
    const { status, cookies } = await app.auth('logout', { method: 'POST', ...options });
    assert.deepEqual([status, cookies], [204, []]);
  }
  assert.deepEqual(await app.live(live), [true]);
  assert.deepEqual(await app.audit('action=logout'), before);
});

test('a local user and a provider’s user of the same name are each revoked, apart', async () => {
  const [local, remote] = [await app.login(' ALICE '), await app.sso('alice')];
  assert.deepEqual(
    [(await app.me(local)).subject, (await app.me(remote)).subject],
    ['user:alice', 'user:oidc:alice'],
  );
  await app.logout(local);
  assert.deepEqual(await app.live(local, remote), [false, true]);
  await app.logout(remote);
  assert.deepEqual(await app.live(remote), [false]);
});

for (const field of ['refreshToken', 'logoutToken']) {
  test(`the ${field} signs out, even beside a bad bearer token`, async () => {
    const tokens = await app.login();
    await app.auth('logout', { token: 'stale', json: { [field]: tokens[field] } });
    assert.deepEqual(await app.live(tokens), [false]);
  });
}

test('the owner can sign out with a refresh token that a thief has spent', async () => {
  const owner = await app.login();
  const thief = ok(await app.refresh(ok(await app.refresh(owner))));
  await app.auth('logout', { json: { refreshToken: owner.refreshToken } });
  assert.deepEqual(await app.live(thief), [false]);
});

test('scope=device ends that session alone, and a scope that is neither is refused', async () => {
  const [here, there] = [await app.login(), await app.login()];
  refused(await app.logout(here, '?scope=devices'), 400, 'invalid_request', /scope/);
  refused(await app.auth('logout', { token: here.accessToken }), 405, 'method_not_allowed');
  assert.deepEqual(await app.live(here), [true]);
  await app.logout(here, '?scope=device');
  assert.deepEqual(await app.live(here, there), [false, true]);
  refused(await app.refresh(here), 401, 'token_revoked');
});

test('signing in straight after signing out works, time and again', async () => {
  let previous = await app.login();
  for (let round = 0; round < 20; round++) {
    await app.logout(previous);
    const next = await app.login();
    assert.deepEqual(await app.live(previous, next), [false, true]);
    previous = next;
  }
});

test('tokens from a refresh that races the sign-out are dead', async () => {
  for (let round = 0; round < 20; round++) {
    const tokens = await app.login();
    const [refreshed] = await Promise.all([app.refresh(tokens), app.logout(tokens)]);
    assert.deepEqual(await app.live(refreshed.status === 200 ? refreshed.body : tokens), [false]);
  }
});

test('an expired access token is refused at once, and still signs out', async (t) => {
  const app = await startCurfew(t, { access_token_ttl: '1' });
  const tokens = await app.login();
  await until(() => Date.now() >= decodeJwt(tokens.accessToken).exp * 1000);
  refused(await app.auth('me', { token: tokens.accessToken }), 401, 'token_expired');
  await app.logout(tokens);
  refused(await app.refresh(tokens), 401, 'token_revoked');
});

test('a sign-out survives kill -9, and an empty store revives nothing', async (t) => {
  const app = await startCurfew(t);
  const [revoked, live] = [await app.login('alice'), await app.login('bob')];
  await app.logout(revoked);
  await app.restart();
  assert.deepEqual(await app.live(revoked, live), [false, true]);
  await app.emptyStore();
  // The same slots are filled again, by other sessions.
  await Promise.all([app.login('alice'), app.login('bob')]);
  assert.deepEqual(await app.live(revoked, live), [false, false]);
  refused(await app.refresh(revoked), 401, 'token_revoked');
});
