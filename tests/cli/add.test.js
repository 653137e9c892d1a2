// `curfew add` in the folder of someone's Spin app.

import assert from 'node:assert/strict';
import { readFileSync, rmSync, statSync, symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import { succeeds, workspace } from '../support/cli.js';
import { MANIFEST, PASSWORD, secret } from '../support/curfew.js';
import { send } from '../support/http.js';
import { freePort, root } from '../support/process.js';
import { PAGE, SHOP, WASM, shop, snapshot, up, visit } from '../support/shop.js';

const PUBLIC_URL = 'http://localhost:3000';
const ADD = `add --guard shop --public-url ${PUBLIC_URL}`;
const route = (path) => ['"/status"', `"${path}"`];
const declare = (line) => ['[variables]\n', `[variables]\n${line}\n`];
const own = (line) => ['[component.shop.variables]\n', `[component.shop.variables]\n${line}\n`];

test('a second component is guarded too, under a base path and with the app’s own name for the cookies', async (t) => {
  const port = await freePort();
  const url = `http://localhost:${port}/base`;
  const here = shop([
    ['"/..."', '"/base/cart/..."'],
    ['"/feed"', '"/base/feed"'],
    route('/base/status'),
    ['app_name = "{{ app_name }}"', `app_name = "Till"\npublic_url = "${url}/"`],
  ]);
  for (const name of ['shop', 'account'])
    await succeeds(here.curfew(`add --guard ${name} --public-url ${url}`));
  assert.equal(statSync(join(here.dir, '.env')).mode & 0o777, 0o600);
  await succeeds(here.curfew('user add alice', { input: PASSWORD }));
  await up(t, here, port);
  for (const path of ['/cart/1', '/status']) assert.ok((await visit(url, path)).includes('Till-access'));
  assert.equal((await send(`${url}/`, { headers: PAGE })).status, 200);
  assert.equal((await send(`http://localhost:${port}/login`)).status, 404);
});

/** The component, with another name for its handler. */
const exporting = (name) => ({
  'shop.wasm': Buffer.from(WASM.toString('latin1').replaceAll('wasi:http/handler@0.3.0', name), 'latin1'),
});

const USAGE_ERRORS = [
  'a misspelt component',
  'a URL of plain http',
  'a broken .env',
  'a manifest of version 1',
  'a folder with no app',
];

for (const [name, here, words, command = ADD] of [
  ...['/login', '/login/', '/admin/...', '/curfew/x', '/api/v1/admin/:id', '/api/v1/auth/...'].map((path) => [
    `the route ${path}`,
    () => shop([route(path)]),
    new RegExp(`spin.toml:\\d+: the route ${path} collides with Curfew's /`),
  ]),
  [
    'a component with one of our names',
    () => shop([['[component.account]', '[component.curfew-spa]']]),
    /spin.toml:\d+: .* component name `curfew-spa`/,
  ],
  ...[
    'session_mode = "fast"',
    'token_secrets = "hunter2"',
    'settings_version = "7"',
    'public_url = "https://cdn.test"',
  ].map((line) => [
    `the guarded component’s own ${line.split(' ')[0]}`,
    () => shop([own(line)]),
    /spin.toml:\d+: the guard reads `\w+` .* another name/,
  ]),
  [
    'a list of the app’s own that the guard would take for ours',
    () => shop([declare('local_users = { default = "hunter2" }'), own('local_users = "{{ local_users }}"')]),
    /the guard reads `local_users`/,
  ],
  [
    'a component of WASI 0.2',
    () => shop([], exporting('wasi:http/handler@0.2.0')),
    /@0.2.0\.\n.*reverse proxy/,
  ],
  ['a core module', () => shop([], { 'shop.wasm': '\0asm\x01\0\0\0' }), /does not\.\n.*reverse proxy/],
  ['a component that is not built', () => shop([['"shop.wasm"', '"none.wasm"']]), /Run `spin build` first/],
  ['a misspelt component', shop, /no \[component.shpo\]. It has account, shop/, ADD.replace('shop', 'shpo')],
  ['a URL of plain http', shop, /must be https/, ADD.replace('localhost', 'shop.test')],
  [
    'a component with no public route',
    () => shop([['"/status"', '{ private = true }']]),
    /no public HTTP route/,
    ADD.replace('shop', 'account'),
  ],
  [
    'another URL in .env',
    () => shop([], { '.env': 'SPIN_VARIABLE_PUBLIC_URL=https://a.test' }),
    /another URL/,
  ],
  ['bearer mode in .env', () => shop([], { '.env': 'SPIN_VARIABLE_SESSION_MODE=bearer' }), /needs `cookie`/],
  ['a broken .env', () => shop([], { '.env': 'A="hunter2' }), /\.env:1: /],
  [
    'a file of the app’s own in our folder',
    () => shop([], { 'curfew-components/spa.wasm': 'x' }),
    /spa.wasm exists/,
  ],
  ['a folder that cannot be made', () => shop([], { 'curfew-components': 'x' }), /cannot write curfew-comp/],
  ['a manifest of version 1', () => shop([['version = 2', 'version = "1"']]), /spin_manifest_version = 2/],
  ['a folder with no app', workspace, /no spin.toml here/],
]) {
  test(`${name} is refused, and nothing is changed`, async () => {
    const folder = here();
    const before = snapshot(folder);
    const { code, output } = await folder.curfew(command);
    assert.match(output, words);
    assert.doesNotMatch(output, /hunter2/);
    assert.equal(code, USAGE_ERRORS.includes(name) ? 2 : 1);
    assert.deepEqual(snapshot(folder), before);
  });
}

test('a manifest from Windows gets the same lines with its own line ends, and a secret in .env is kept', async () => {
  const env = `SPIN_VARIABLE_TOKEN_SECRETS=${secret()}\r\n`;
  const [plain, windows] = [
    shop(),
    shop([], { 'spin.toml': `\ufeff${SHOP.replaceAll('\n', '\r\n')}`, '.env': env }),
  ];
  for (const here of [plain, windows]) await succeeds(here.curfew(ADD));
  assert.equal(windows.read('spin.toml'), plain.read('spin.toml').replaceAll('\n', '\r\n'));
  assert.equal(
    windows.read('.env'),
    `${env}SPIN_VARIABLE_PUBLIC_URL=${PUBLIC_URL}\r\nSPIN_VARIABLE_SESSION_MODE=cookie\r\n`,
  );
});

test('the guard goes before the app’s own middleware, however the tables are written', async () => {
  const head = `${SHOP.split('[variables]')[0]}[[trigger.http]]\nroute = "/..."\ncomponent = "shop"\n`;
  const layer = '[{ component = "guard" }]';
  for (const rest of [
    `dependencies = { middleware = ${layer} }\n[component]\nshop = { source = "shop.wasm" }\nguard.source = "shop.wasm"`,
    `[trigger.http.dependencies]\nmiddleware = ${layer}\n[component]\nshop.source = "shop.wasm"\nguard.source = "shop.wasm"`,
    `dependencies.middleware = ${layer}\n[component.guard]\nsource = "shop.wasm"\n[variables.session_ttl]\ndefault = "x"\n[component.shop]\nsource = "shop.wasm"\nvariables = { a = "{{session_ttl}}" }`,
  ]) {
    const here = shop([], { 'spin.toml': head + rest });
    await succeeds(here.curfew(ADD));
    await succeeds(here.curfew('render --out out'));
    const rendered = here.read('out/spin.toml');
    assert.match(rendered, /component = "curfew-guard"[^]*component = "guard"/);
    assert.match(rendered, /\[component.shop.variables\][^[]*token_secrets = "{{ token_secrets }}"/);
    assert.doesNotMatch(rendered, /{{session_ttl}}/);
  }
});

test('a new clone gets a secret of its own and the components, and its manifest stays', async () => {
  const here = shop();
  await succeeds(here.curfew(ADD));
  const [manifest, env] = [here.read('spin.toml'), here.read('.env')];
  for (const name of ['.env', 'curfew-components']) rmSync(join(here.dir, name), { recursive: true });
  await succeeds(here.curfew(ADD));
  assert.equal(here.read('spin.toml'), manifest);
  assert.ok(!env.includes(here.read('.env').match(/SECRETS=(.+)/)[1]));
  await succeeds(here.curfew('render --out out'));
});

test('a component is added to Curfew’s own manifest, whose components cannot be guarded', async () => {
  const app =
    '[[trigger.http]]\nroute = "/shop/..."\ncomponent = "shop"\n[component.shop]\nsource = "shop.wasm"\n';
  const here = shop([], { 'spin.toml': MANIFEST + app });
  symlinkSync(join(root, 'target'), join(here.dir, 'target'));
  await succeeds(here.curfew('init a'));
  assert.match((await here.curfew(ADD.replace('shop', 'spa'))).stderr, /one of Curfew's own/);
  const { stdout } = await succeeds(here.curfew(`${ADD} --json`));
  assert.deepEqual(JSON.parse(stdout).files, ['curfew-components/guard.wasm', 'spin.toml']);
  await succeeds(here.curfew('render'));

  here.write('spin.toml', readFileSync(join(root, 'tests/fixtures/6479864/spin.toml'), 'utf8') + app);
  assert.match((await here.curfew(ADD)).stderr, /another release, without `curfew-examiner`/);
});

test('up and render refuse an app with no Curfew in it, whatever its names', async () => {
  const names = own('public_url = "a"\ntoken_secrets = "b"');
  const here = shop([names, ['[component.account]', '[component.verify-token]']]);
  await succeeds(here.curfew('init'));
  for (const command of ['up --runtime spin', 'render']) {
    const { code, stderr } = await here.curfew(command, { env: { SPIN_BIN: '/bin/true' } });
    assert.match(stderr, /spin.toml has no Curfew in it.*curfew add --guard/);
    assert.equal(code, 2);
  }
});

test('an app keeps a display_name of its own', async () => {
  const here = shop([
    declare('display_name = { default = "Shop" }'),
    own('display_name = "{{ display_name }}"'),
  ]);
  await succeeds(here.curfew(ADD));
  assert.match(here.read('spin.toml'), /^display_name = "{{ app_display_name }}"$/m);
});

test('a guarded component gets settings_version, so that a line lost from it is an error', async () => {
  const here = shop();
  assert.equal((await succeeds(here.curfew(ADD))).stderr, '');
  assert.equal((await succeeds(here.curfew('render --out out'))).stderr, '');
  const upToLine = /(\[component.shop.variables][^[]*)^local_users = .*/m;
  here.write('spin.toml', here.read('spin.toml').replace(upToLine, '$1'));
  const { code, stderr } = await here.curfew('render --out out');
  assert.match(stderr, /spin.toml:\d+: `shop` is not granted `local_users`/);
  assert.equal(code, 2);

  await succeeds(here.curfew(ADD));
  await succeeds(here.curfew('render --out out'));
});
