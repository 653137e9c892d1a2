// Password sign-in: throttling, and the limit on memory for hashing.

import assert from 'node:assert/strict';
import { test } from 'node:test';
import { PASSWORD, USERS, hash, refused, startCurfew } from '../support/curfew.js';
import { times, until } from '../support/process.js';

const from = (address) => ({ headers: { 'x-forwarded-for': address } });
const statuses = (answers) => answers.map(({ status }) => status);

test('an unknown name and a wrong password get the same answers, throttled or not', async (t) => {
  const app = await startCurfew(t);
  const guess = (name) => times(12, 1, () => app.tryLogin(name, 'wrong'));
  const [known, unknown] = [await guess('alice'), await guess('my-secret-typed-as-a-name')];
  assert.deepEqual(statuses(known), [...Array(10).fill(401), 429, 429]);
  assert.deepEqual(statuses(unknown), statuses(known));
  assert.deepEqual(unknown[0].body, known[0].body);
  // On a fresh store: one unknown name in a thousand shares both counters with the throttled one.
  refused(await (await startCurfew(t)).tryLogin('oidc:alice'), 401, 'invalid_credentials');
  await until(() => app.server.log.includes('"subject":null'));
  assert.doesNotMatch(app.server.log, /my-secret/);
});

test('a guesser is throttled for at most a minute, however the name is spelt, and the owner is not', async (t) => {
  const app = await startCurfew(t, { trusted_proxies: '1' });
  await times(10, 1, (n) =>
    app.tryLogin(n % 2 ? ' Alice' : 'ALICE', 'wrong', from(`198.51.100.${n}, 192.0.2.1`)),
  );
  const answer = await app.tryLogin('alice', PASSWORD, from('192.0.2.1'));
  refused(answer, 429, 'too_many_attempts');
  assert.ok(answer.headers['retry-after'] <= 60);
  // Addresses share 64 buckets, so one of several may share the guesser's.
  const owner = await times(4, 1, (n) => app.tryLogin('alice', PASSWORD, from(`203.0.113.${n}`)));
  assert.ok(statuses(owner).includes(200));
});

test('guesses from many addresses meet a limit too', async (t) => {
  const app = await startCurfew(t, { trusted_proxies: '1' });
  const answers = await times(52, 1, (n) => app.tryLogin('alice', 'wrong', from(`192.0.2.${n}`)));
  assert.deepEqual(statuses(answers).slice(49), [401, 429, 429]);
});

test('a flood of other names locks nobody out', async (t) => {
  const app = await startCurfew(t);
  const flood = await times(1000, 8, (n) => app.tryLogin(`stranger-${n}`, 'wrong'));
  assert.ok(statuses(flood).includes(429));
  assert.deepEqual(await app.live(await app.login('alice')), [true]);
});

test('a flood of failed sign-ins pushes nothing else from the audit trail', async (t) => {
  const app = await startCurfew(t, {
    local_users: [...USERS, ...Array.from({ length: 60 }, (_, n) => ({ ...USERS[1], username: `u${n}` }))],
  });
  await app.logout(await app.login('bob'));
  await times(600, 8, (n) => app.tryLogin(`u${n % 60}`, 'wrong'));
  assert.equal((await app.audit('action=login_failed&limit=1000')).length, 500);
  assert.deepEqual(
    (await app.audit('subject=bob')).map(({ action }) => action),
    ['logout', 'login'],
  );
});

test('a burst past the memory for hashing is told to retry, and service goes on', async (t) => {
  const app = await startCurfew(t, {
    local_users: [{ ...USERS[0], password_hash: await hash(PASSWORD, 128 * 1024) }],
  });
  const answers = await times(64, 64, () => app.tryLogin('alice'));
  refused(
    answers.find(({ status }) => status === 429),
    429,
    'too_many_attempts',
    /at once/,
  );
  await until(async () => (await app.tryLogin('alice')).status === 200);
});

test('sign-ins sent together all get sessions of their own', async (t) => {
  const app = await startCurfew(t, {
    local_users: [{ ...USERS[0], password_hash: await hash(PASSWORD, 19456, 2) }],
  });
  const sessions = await times(24, 8, () => app.login('alice'));
  assert.deepEqual(await app.live(...sessions), Array(24).fill(true));
});
