// No command leaks, overwrites or spreads what it was given, and the largest settings reach the runtime.

import assert from 'node:assert/strict';
import { chmodSync, existsSync, readFileSync, readdirSync, statSync, symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import { parse } from 'yaml';
import { startManagementApi } from '../provider/management-api.js';
import { succeeds, workspace } from '../support/cli.js';
import { MANIFEST, PASSWORD, curfewBin, hash, ok, refused, runtime, secret } from '../support/curfew.js';
import { send } from '../support/http.js';
import { atEnd, cleanEnv, freePort, root, startServer } from '../support/process.js';

const input = PASSWORD;

/** A folder with a built app, whose manifest has more variables and more at its end. */
function app({ declared = '', appended = '', ...files } = {}) {
  const manifest = MANIFEST.replace('[variables]\n', `[variables]\n${declared}\n`) + appended;
  const here = workspace({ 'spin.toml': manifest, ...files });
  symlinkSync(join(root, 'target'), join(here.dir, 'target'));
  return here;
}

async function serve(t, [command, ...args], port, cwd, env) {
  const listen = ['--listen', `127.0.0.1:${port}`];
  const server = await startServer(command, [...args, ...listen], port, {
    cwd,
    env: { ...cleanEnv, ...env },
  });
  atEnd(t, () => server.kill());
  return server;
}

const signIn = (port, username) =>
  send(`http://localhost:${port}/api/v1/auth/login`, { json: { username, password: PASSWORD } });

const holding = (dir, text) =>
  readdirSync(dir, { recursive: true })
    .filter((name) => statSync(join(dir, name)).isFile() && readFileSync(join(dir, name)).includes(text))
    .sort();

test('whatever the manifest calls secret is rendered only into the private files', async () => {
  const declared = `api_key = { required = true, secret = true }
redis_url = { default = "", secret = true }
fallback = { default = "hunter2-fallback", secret = true }
greeting = { default = "hello" }`;
  const here = app({ declared });
  await succeeds(here.curfew('init'));
  const env = {
    SPIN_VARIABLE_GREETING: '',
    CURFEW_LOGTO_M2M_SECRETS: 'hunter2-mistyped',
    SPIN_VARIABLE_API_KEY: 'hunter2-key',
  };
  await succeeds(
    here.curfew('render --out out', { env: { ...env, SPIN_VARIABLE_REDIS_URL: 'hunter2-url' } }),
  );
  const out = join(here.dir, 'out');
  const files = ['.env', 'kube-secret/api_key', 'kube-secret/fallback', 'kube-secret/variable.redis_url'];
  assert.deepEqual([holding(out, 'hunter2'), holding(out, 'mistyped')], [files, []]);
  const { variables } = parse(here.read('out/spinapp.yaml')).spec;
  const entry = (wanted) => variables.find(({ name }) => name === wanted);
  assert.equal(here.read(`out/kube-secret/${entry('api_key').valueFrom.secretKeyRef.key}`), 'hunter2-key');
  assert.equal(here.read(`out/kube-secret/${entry('redis_url').valueFrom.secretKeyRef.key}`), 'hunter2-url');
  assert.equal(entry('greeting').value, '');

  chmodSync(join(out, '.env'), 0o644);
  await succeeds(here.curfew('render --out out', { env }));
  assert.deepEqual(holding(out, 'hunter2-url'), []);
  for (const name of files.slice(0, 3)) assert.equal(statSync(join(out, name)).mode & 0o077, 0, name);
});

test('render does not bring back a user from the manifest’s default who was removed in the folder', async () => {
  const here = app();
  const users = JSON.stringify([{ username: 'bob', password_hash: await hash() }]);
  here.write(
    'spin.toml',
    MANIFEST.replace('local_users = { default = ""', () => `local_users = { default = '${users}'`),
  );
  await succeeds(here.curfew('init'));
  await succeeds(here.curfew('render --out out'));
  await succeeds(here.curfew('user remove bob', { cwd: join(here.dir, 'out') }));
  assert.match((await here.curfew('render --out out')).stderr, /taken out of `local_users`/);
});

test('a manifest that cannot be parsed is not quoted', async () => {
  const declared = 'key = { default = hunter2, secret = true }';
  const here = app({ declared });
  const { code, stderr } = await here.curfew('render');
  assert.match(stderr, RegExp(`spin.toml:${here.read('spin.toml').split('\n').indexOf(declared) + 1}: `));
  assert.deepEqual([code, stderr.includes('hunter2')], [2, false]);
});

test('files of one name all survive a render, wherever the manifest names them', async () => {
  const appended = `
[component.a]
source = "a/main.wasm"
dependencies."x:y/z" = { path = "c/Main.wasm" }
[component.b]
source = "b/main.wasm"
[[trigger.http]]
route = "/inline"
component = { source = "d/main.wasm" }
dependencies.middleware = [{ path = "e/main.wasm" }]
`;
  const sources = ['a/main.wasm', 'b/main.wasm', 'c/Main.wasm', 'd/main.wasm', 'e/main.wasm'];
  const here = app({ appended, ...Object.fromEntries(sources.map((name) => [name, name])) });
  await succeeds(here.curfew('init'));
  await succeeds(here.curfew('render --out out'));
  const manifest = here.read('out/spin.toml');
  const copy = (pattern) => here.read(`out/${manifest.match(pattern)[1]}`);
  const places = [
    /\[component\.a]\nsource = "(.*)"/,
    /\[component\.b]\nsource = "(.*)"/,
    /"x:y\/z"]\npath = "(.*)"/,
    /\[trigger\.http\.component]\nsource = "(.*)"/,
    /middleware]]\npath = "(.*)"/,
  ];
  assert.deepEqual(places.map(copy), sources);
});

test('render keeps a .env that it did not write, and lines added to .gitignore', async () => {
  const here = workspace();
  await succeeds(here.curfew('init a'));
  await succeeds(here.curfew('render a --out out'));
  const ignored = `${here.read('out/.gitignore')}redis.toml\n`;
  here.write('out/.gitignore', ignored);
  await succeeds(here.curfew('render a --out out'));
  assert.equal(here.read('out/.gitignore'), ignored);
  const added = await succeeds(here.curfew('user add eve', { input, cwd: join(here.dir, 'out') }));
  assert.match(added.stderr, /next `curfew render` replaces this file/);

  here.write('out/.env', 'MINE=1\n');
  const { code, stderr } = await here.curfew('render a --out out');
  assert.match(stderr, /out\/.env was not written by `curfew render`/);
  assert.deepEqual([code, here.read('out/.env')], [1, 'MINE=1\n']);
});

for (const [name, defaults, a, b] of [
  ['under [defaults]', 'local_users = { file = "users" }', '', ''],
  ['in two spellings', '', 'local_users = { file = "users" }', 'local_users = { file = "./b/../users" }'],
  ['through a link', '', 'local_users = { file = "link" }', 'local_users = { file = "users" }'],
]) {
  test(`user add refuses a file that tenants share ${name}`, async () => {
    const here = workspace({
      'tenants.toml': `[defaults]\n${defaults}\n[tenants.a]\n${a}\n[tenants.b]\n${b}\n`,
    });
    symlinkSync('users', join(here.dir, 'link'));
    const { code, stderr } = await here.curfew('user add eve --role admin --tenant a', { input });
    assert.match(
      stderr,
      /tenants.toml:\d: .* shared with `local_users` of b.*file = "secrets\/a\/local_users"/,
    );
    assert.deepEqual([code, existsSync(join(here.dir, 'users'))], [2, false]);
  });
}

test('user add takes a default that names the tenant, and says if others can read the file', async () => {
  const here = workspace({
    'tenants.toml': '[defaults]\nlocal_users = { file = "{tenant}.json" }\n[tenants.a]\n[tenants.b]\n',
    'a.json': '[]',
  });
  chmodSync(join(here.dir, 'a.json'), 0o644);
  assert.match(
    (await succeeds(here.curfew('user add eve --tenant a', { input }))).stderr,
    /chmod o-r a.json/,
  );
  assert.deepEqual(holding(here.dir, '"eve"'), ['a.json']);
});

test('users in a variable that tenants share are warned of, and not added to', async () => {
  const here = workspace({
    '.env': 'SPIN_VARIABLE_PUBLIC_URL=https://env.test\nSPIN_VARIABLE_LOCAL_USERS=[]\n',
    'tenants.toml':
      '[defaults]\nlocal_users = { env = "SPIN_VARIABLE_LOCAL_USERS" }\n[tenants.a]\n[tenants.b]\n',
  });
  const { code, stderr } = await here.curfew('user add eve', { input });
  assert.match(stderr, /tenants.toml:2: .*shared with the tenant a/);
  assert.deepEqual([code, holding(here.dir, '"eve"')], [2, []]);
  const { tenants } = await here.checks('doctor a --skip-deployment');
  assert.match(tenants.a.intent.message, /shared with `local_users` of b/);
});

test('no webhook is made whose key would be saved for another tenant too', async () => {
  const logto = await startManagementApi();
  logto.add('one');
  const here = workspace({
    '.env': 'SECRET=m2m secret',
    'tenants.toml': `[defaults]\noidc_issuer = "${logto.issuer}"\nlogto_m2m_id = "m2m"\nlogto_m2m_secret = { env = "SECRET" }
logto_webhook_secret = { file = "hook" }\n[tenants.a]\npublic_url = "https://a.test"\noidc_client_id = "one"\n[tenants.b]\n`,
  });
  const { tenants } = await here.checks('logto register a --webhook');
  assert.match(tenants.a.webhook.message, /hook is shared with `logto_webhook_secret` of b/);
  assert.deepEqual([logto.hooks, existsSync(join(here.dir, 'hook'))], [[], false]);
});

test('init keeps its secrets out of a commit in a secrets folder that was there', async () => {
  const here = workspace({ 'secrets/README': '' });
  await succeeds(here.curfew('init a'));
  assert.equal(here.read('secrets/a/.gitignore'), '*\n');
});

test('a tenant from the file keeps the manifest’s defaults, and takes nothing from another’s environment', async (t) => {
  const port = await freePort();
  const appended = readFileSync(join(root, 'examples/spin-app/guarded.toml'), 'utf8').replace(
    'guard_role = ""',
    'guard_role = "{{ role }}"',
  );
  const here = app({ declared: 'role = { default = "admin" }', appended });
  here.write(
    'spin.toml',
    here.read('spin.toml').replace('app_name = { default = "" }', 'app_name = { default = "ours" }'),
  );
  await succeeds(here.curfew(`init a --public-url http://localhost:${port}`));
  await succeeds(here.curfew('user add eve --role guest', { input }));
  const other = { SPIN_VARIABLE_PUBLIC_URL: 'https://other.test', SPIN_VARIABLE_ROLE: 'guest' };
  here.write(
    '.env',
    Object.entries(other)
      .map((pair) => `${pair.join('=')}\n`)
      .join(''),
  );
  await serve(t, [curfewBin, 'up', 'a', '--runtime', runtime, '--state-dir', '.'], port, here.dir, other);
  assert.equal(ok(await send(`http://localhost:${port}/api/v1/auth/config`)).appName, 'ours');
  const { accessToken: token } = ok(await signIn(port, 'eve'));
  refused(await send(`http://localhost:${port}/api/hello`, { token }), 403, 'insufficient_role');
});

test('10,000 local users and as many addresses are served, by up and from a rendered folder', async (t) => {
  const [port, password_hash] = [await freePort(), await hash()];
  const users = Array.from({ length: 9_999 }, (_, n) => ({
    username: `user${n}`,
    password_hash,
    name: "O'Neil",
  }));
  const here = workspace({
    'tenants.toml': `[tenants.a]\npublic_url = "http://localhost:${port}"\ntoken_secrets = { file = "token" }\nlocal_users = { file = "users" }\nallowed_emails = { file = "emails" }\n`,
    token: secret(),
    users: JSON.stringify(users),
    emails: users.map(({ username }) => `${username}@example.test`).join('\n'),
  });
  await succeeds(here.curfew('user add last', { input }));
  assert.match((await here.curfew('user add more', { input })).stderr, /more than 10,000/);
  assert.match((await succeeds(here.curfew('render a'))).stderr, /`local_users` is too large.*SpinKube/);

  const plain = runtime === 'spin' ? [process.env.SPIN_BIN, 'up'] : [curfewBin, 'up', '--runtime', runtime];
  for (const [command, cwd] of [
    [[curfewBin, 'up', 'a', '--runtime', runtime], here.dir],
    [plain, join(here.dir, 'deploy/a')],
  ]) {
    const server = await serve(t, command, port, cwd);
    ok(await send(`http://localhost:${port}/healthz`));
    for (const name of ['user0', 'last']) ok(await signIn(port, name));
    await server.kill();
    assert.deepEqual(holding(join(cwd, '.spin'), password_hash), []);
  }
});
