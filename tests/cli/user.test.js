// `curfew user`, and what a deployment does once it has the change.

import assert from 'node:assert/strict';
import { test } from 'node:test';
import { succeeds } from '../support/cli.js';
import { ok, PASSWORD, startCurfew, USERS } from '../support/curfew.js';
import { tenant } from './tenant.js';

const settingsOf = (here) => ({ token_secrets: here.read('token'), local_users: here.read('users') });

test('a new password, new roles and a removal apply at the next start, as each command says', async (t) => {
  const here = tenant([...USERS, { ...USERS[1], username: ' Carol ' }]);
  const app = await startCurfew(t, settingsOf(here));
  const sessions = await Promise.all(['alice', 'bob', 'root', 'carol'].map((name) => app.login(name)));
  for (const words of ['passwd ALICE', 'remove carol', 'roles root --add a,b --add a --remove admin']) {
    const { output } = await succeeds(here.curfew(`user ${words}`, { input: 'new password' }));
    assert.match(output, /when the deployment next starts[^]*curfew render Acme_1/);
    assert.doesNotMatch(output, /argon2|new password/);
  }
  await app.restart(settingsOf(here));
  assert.deepEqual(await app.live(...sessions), [false, true, true, false]);
  assert.deepEqual((await app.me(sessions[2])).roles, ['a', 'b']);
  for (const name of ['alice', 'carol']) assert.equal((await app.tryLogin(name, PASSWORD)).status, 401);
  assert.equal((await app.me(ok(await app.tryLogin('alice', 'new password')))).name, 'Alice Liddell');
});

test('list shows each user and no hash', async () => {
  const here = tenant();
  assert.equal(
    (await here.curfew('user list')).output,
    'USERNAME  ROLES   NAME           EMAIL\nalice     editor  Alice Liddell  alice@example.test\nbob\nroot      admin\n',
  );
  const { users } = JSON.parse((await here.curfew('user list --json --tenant acme_1')).stdout);
  assert.deepEqual(users[2], {
    subject: 'user:root',
    username: 'root',
    roles: ['admin'],
    name: null,
    email: null,
  });
  assert.match((await tenant([]).curfew('user list')).stdout, /no local users/);
});

test('a change that names nobody, or a role that they lack, fails and changes nothing', async () => {
  const here = tenant();
  const before = here.read('users');
  for (const [words, code, message] of [
    ['passwd eve', 1, /no local user user:eve/],
    ['remove eve', 1, /no local user user:eve/],
    ['roles eve --add a', 1, /no local user user:eve/],
    ['roles root --add a --remove Admin', 1, /no role `Admin`.*Their roles: admin/],
    [`roles root --add ${'a'.repeat(50_000)}`, 1, /past their limits/],
    ['roles root', 2, /--add/],
    ['passwd root', 2, /give a password/],
  ]) {
    const result = await here.curfew(`user ${words}`);
    assert.match(result.stderr, message);
    assert.deepEqual([result.code, here.read('users')], [code, before]);
  }
});
