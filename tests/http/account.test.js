// A person's list of devices, and the admin API: sessions and the audit trail.

import assert from 'node:assert/strict';
import { test } from 'node:test';
import { startProvider } from '../provider/provider.js';
import { ok, refused, startCurfew } from '../support/curfew.js';
import { times } from '../support/process.js';

const provider = await startProvider();
const app = await startCurfew(null, {}, { provider });
const as = ({ accessToken }, path, method = 'GET') =>
  app.request(`/api/v1/${path}`, { method, token: accessToken });

test('a person lists and ends their own devices, and nobody else’s', async () => {
  const phone = await app.login('alice', {
    headers: { 'user-agent': 'Phone', 'spin-client-addr': '192.0.2.9:1', 'x-forwarded-for': '192.0.2.9' },
  });
  const [laptop, stranger] = [await app.login('alice'), await app.login('bob')];
  ok(await app.refresh(phone));
  const [own, other] = ok(await as(laptop, 'auth/sessions')).sessions;
  assert.deepEqual(
    [own.current, other.current, other.userAgent, other.address, other.provider],
    [true, false, 'Phone', '127.0.0.1', 'local'],
  );
  assert.ok(other.lastRefreshAt > other.signedInAt);

  refused(await as(stranger, `auth/sessions/${other.id}`, 'DELETE'), 404, 'not_found');
  assert.equal((await as(laptop, `auth/sessions/${other.id}`, 'DELETE')).status, 204);
  assert.deepEqual(await app.live(phone, laptop, stranger), [false, true, true]);
  refused(await as(laptop, `auth/sessions/${other.id}`, 'DELETE'), 404, 'not_found');
});

test('each admin route needs the admin role', async () => {
  const alice = await app.login('alice');
  for (const [path, method] of [
    ['audit'],
    ['users/bob/sessions'],
    ['users/bob/sessions/1', 'DELETE'],
    ['users/bob/logout', 'POST'],
  ]) {
    refused(await as(alice, `admin/${path}`, method), 403, 'insufficient_role');
    refused(await as({}, `admin/${path}`, method), 401, 'missing_token');
  }
});

for (const sub of ['auth0|5f7c', 'https://idp.test/u/1?x=%2F#y', ' Zoë ', 'a|session|1', 'x'.repeat(255)]) {
  test(`an admin sees and ends the sessions of the subject ${sub.slice(0, 30)}`, async () => {
    provider.accounts[sub] = {};
    const [root, first, second] = [await app.login('root'), await app.sso(sub), await app.sso(sub)];
    const subject = `user:oidc:${sub}`;
    assert.equal(decodeURIComponent((await as(first, 'auth/verify')).headers['x-auth-subject']), subject);
    const user = `admin/users/${encodeURIComponent(subject)}`;
    const { sessions } = ok(await as(root, `${user}/sessions`));
    await as(root, `${user}/sessions/${sessions[0].id}`, 'DELETE');
    assert.deepEqual(await app.live(first, second), [true, false]);
    await as(root, `${user}/logout`, 'POST');
    assert.deepEqual(await app.live(first, root), [false, true]);
    const [event] = await app.audit(new URLSearchParams({ subject }));
    assert.deepEqual([event.action, event.actor, event.address], ['admin_logout', 'user:root', '127.0.0.1']);
  });
}

test('an admin may spell a local subject in any case, with or without its prefix', async () => {
  const root = await app.login('root');
  for (const spelling of ['user:Bob', 'bob']) {
    const bob = await app.login('bob');
    await as(root, `admin/users/${spelling}/logout`, 'POST');
    assert.deepEqual(await app.live(bob), [false]);
  }
});

test('paging through the audit trail gives each event once, newest first', async () => {
  await times(8, 4, async () => [
    await app.tryLogin('bob', 'wrong'),
    await app.logout(await app.login('bob'), '?scope=device'),
  ]);
  const root = await app.login('root');
  const page = async (query) => ok(await as(root, `admin/audit?subject=user:bob&${query}`));
  const { events: all } = await page('limit=1000');
  const paged = [];
  for (let before = ''; before !== null;) {
    const { events, next } = await page(`limit=5&before=${before}`);
    paged.push(...events);
    before = next;
  }
  assert.deepEqual(paged, all);
  assert.deepEqual(
    all.map(({ at }) => at),
    all.map(({ at }) => at).sort((a, b) => b - a),
  );
  assert.equal((await page('action=login_failed')).events.length, 8);
  assert.deepEqual(
    (await page(`before=${all[3].at}`)).events,
    all.filter(({ at }) => at < all[3].at),
  );
  for (const query of ['limit=0', 'limit=x', 'before=x', 'action=x', 'subject=a:b'])
    refused(await as(root, `admin/audit?${query}`), 400, 'invalid_request');
});

test('past fifty sessions the oldest ends', async (t) => {
  const app = await startCurfew(t);
  const sessions = await times(52, 1, () => app.login('bob'));
  assert.deepEqual(await app.live(...sessions), [false, false, ...Array(50).fill(true)]);
});
