// Changing local users and rotating secrets, and what a deployment does once it has the change.

import assert from 'node:assert/strict';
import { rmSync } from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import { succeeds, workspace } from '../support/cli.js';
import { curfewBin, ok, PASSWORD, refused, secret, startCurfew, USERS } from '../support/curfew.js';
import { run } from '../support/process.js';

function tenant(users = USERS) {
  return workspace({
    'tenants.toml': `[tenants.Acme_1]\npublic_url = "https://acme.test"\ntoken_secrets = { file = "token" }\nlocal_users = { file = "users" }\n`,
    token: secret(),
    users: JSON.stringify(users),
  });
}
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

test('nodes that are one step of a rotation apart take each other’s tokens, and the old secret goes last', async (t) => {
  const here = tenant();
  const lists = [here.read('token')];
  for (const step of [1, 2, 3]) {
    const { output } = await succeeds(here.curfew('secret rotate'));
    assert.match(output, new RegExp(`Step ${step} of 3[^]*kubectl rollout restart deployment/curfew-acme-1`));
    lists.push(here.read('token').trim());
    for (const each of lists.join().split(',')) assert.ok(!output.includes(each));
  }
  const [old, fresh] = [lists[0], lists[3]];
  assert.deepEqual(lists, [old, `${old},${fresh}`, `${fresh},${old}`, fresh]);

  const app = await startCurfew(t, { token_secrets: lists[1] });
  const [idle, active] = [await app.login('alice'), await app.login('bob')];
  await app.restart({ token_secrets: lists[2] });
  const renewed = ok(await app.refresh(active));
  await app.restart({ token_secrets: lists[3] });
  assert.deepEqual(await app.live(renewed), [true]);
  refused(await app.refresh(idle), 401, 'invalid_token');
});

test('a list that was made by hand starts at step 1, in .env too, and a leak leaves none of it', async () => {
  const here = tenant();
  for (let step = 0; step < 3; step++) await succeeds(here.curfew('secret rotate'));
  const byHand = [secret(), here.read('token').trim()];
  const other = workspace({ '.env': `A=1 # mine\nSPIN_VARIABLE_TOKEN_SECRETS="${byHand.join(', ')}"\n` });
  const rotate = async (flag = '') => {
    const { step } = JSON.parse((await succeeds(other.curfew(`secret rotate --json${flag}`))).stdout);
    return [
      step,
      ...other
        .read('.env')
        .match(/^A=1 # mine\n\w+=(.*)\n$/)[1]
        .split(','),
    ];
  };
  const added = await rotate();
  assert.deepEqual(added.slice(0, -1), ['added', ...byHand]);
  const [step, fresh, ...rest] = await rotate(' --leaked');
  assert.deepEqual([step, fresh.length, added.includes(fresh), rest], ['replaced', 48, false, []]);
});

test('at a terminal, the old secret is removed only after a yes', async () => {
  const here = tenant();
  for (let step = 0; step < 2; step++) await succeeds(here.curfew('secret rotate'));
  for (const [input, left] of [
    ['\n', 2],
    ['y\n', 1],
  ]) {
    await run('script', ['-qc', `'${curfewBin}' secret rotate`, '/dev/null'], { cwd: here.dir, input });
    assert.equal(here.read('token').split(',').length, left);
  }
});

test('a secret that is shared, unset, full or hidden by the environment is not rotated', async () => {
  const files = { token: secret(), '.env': `SPIN_VARIABLE_TOKEN_SECRETS=${Array(16).fill(secret())}\n` };
  const tenants = '[defaults]\ntoken_secrets = { file = "token" }\n[tenants.a]\n[tenants.b]\n';
  for (const [more, words, env, message] of [
    [{ 'tenants.toml': tenants }, ' a --leaked', {}, /shared with `token_secrets` of b/],
    [{}, ' --leaked', { SPIN_VARIABLE_TOKEN_SECRETS: secret() }, /set in the environment/],
    [{ '.env': 'A=1' }, ' --leaked', {}, /not set here/],
    [{}, '', {}, /more than 16/],
  ]) {
    const here = workspace({ ...files, ...more });
    const read = () => here.read('token') + here.read('.env');
    const [before, { code, stderr }] = [read(), await here.curfew(`secret rotate${words}`, { env })];
    assert.match(stderr, message);
    assert.deepEqual([code > 0, read()], [true, before]);
  }
});

for (const [words, setting] of [
  ['secret rotate --leaked', 'token_secrets'],
  ['user remove bob', 'local_users'],
  ['user passwd bob', 'local_users'],
  ['user roles root --remove admin', 'local_users'],
]) {
  test(`render does not undo "${words}" in the rendered folder`, async () => {
    const here = tenant();
    const [render, input] = [() => here.curfew('render --out out'), 'new password'];
    await succeeds(render());
    const { stdout } = await succeeds(here.curfew(words, { input, cwd: join(here.dir, 'out') }));
    assert.doesNotMatch(stdout, /render it again/);
    const changed = here.read('out/.env');

    // A routine step keeps the old secret, and so does not make up for the change.
    await succeeds(here.curfew('secret rotate'));
    const { code, stderr } = await render();
    assert.match(stderr, new RegExp(`taken out of \`${setting}\` in out/.env`));
    assert.deepEqual([code, here.read('out/.env')], [1, changed]);

    await succeeds(here.curfew(words, { input }));
    await succeeds(render());
  });
}

test('render passes on a change in the tenant, and replaces a .env that was deleted but not one that is garbled', async () => {
  const here = tenant();
  for (const words of [
    'user list',
    'user roles bob --add admin',
    'user remove root',
    'secret rotate --leaked',
  ]) {
    await succeeds(here.curfew(words));
    await succeeds(here.curfew('render --out out'));
  }
  await succeeds(here.curfew('secret rotate --leaked', { cwd: join(here.dir, 'out') }));
  here.write('out/.env', `${here.read('out/.env')}rotated after the leak\n`);
  assert.match((await here.curfew('render --out out')).stderr, /cannot tell what was changed in out\/.env/);
  rmSync(join(here.dir, 'out/.env'));
  await succeeds(here.curfew('render --out out'));
  assert.ok(here.read('out/.env').includes(here.read('token').trim()));
  here.write('out/.env', here.read('out/.env').replace(/^SPIN_VARIABLE_TOKEN_SECRETS=.*\n/m, ''));
  await succeeds(here.curfew('render --out out'));
});

test('a logo is taken from an image file as it is, and any other file is refused', async () => {
  const png = Buffer.from('89504e470d0a1a0a0000000d49484452', 'hex');
  const here = tenant();
  here.write('tenants.toml', `${here.read('tenants.toml')}logo = { file = "logo" }\n`);
  assert.match((await here.curfew('render')).stderr, /logo: No such file/);
  here.write('logo', png.subarray(1));
  assert.match((await here.curfew('render')).stderr, /`logo` must hold the image itself/);
  here.write('logo', png);
  await succeeds(here.curfew('render --out out'));
  assert.ok(here.read('out/.env').includes(`SPIN_VARIABLE_LOGO='${png.toString('base64')}'`));
});
