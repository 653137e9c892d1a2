// `init`, `user add`, and reading files as people save them.

import assert from 'node:assert/strict';
import { readFileSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import { argon2Verify } from 'hash-wasm';
import { succeeds, workspace } from '../support/cli.js';
import { secret } from '../support/curfew.js';
import { root, times } from '../support/process.js';
import { tenant } from './tenant.js';

const utf16 = (text) => Buffer.from(text, 'utf16le');
const SAVED_AS = {
  'a byte-order mark': (text) => `\ufeff${text}`,
  CRLF: (text) => text.replaceAll('\n', '\r\n'),
  'UTF-16': (text) => utf16(`\ufeff${text.replaceAll('\n', '\r\n')}`),
  'UTF-16, big-endian': (text) => utf16(`\ufeff${text}`).swap16(),
  'UTF-16 with no byte-order mark': utf16,
  'stray spaces': (text) => text.replaceAll('\n', '  \n\t').replaceAll('=', ' = '),
};

for (const [name, save] of Object.entries(SAVED_AS)) {
  test(`.env, a tenants file and a secret's file saved with ${name} give the clean result`, async () => {
    const token = secret();
    const here = workspace({
      '.env': save(
        `# Zoë\nSPIN_VARIABLE_PUBLIC_URL=HTTPS://App.test/a/\nSPIN_VARIABLE_APP_NAME=Café\nSPIN_VARIABLE_TOKEN_SECRETS=${token}\n`,
      ),
      'tenants.toml': save(
        '[tenants.a]\nPublic_URL="HTTPS://App.test/a/"\napp-name="Café"\ntoken_secrets={file=\'keys\\a\'}\n',
      ),
      'keys/a': save(`${token}\n`),
    });
    for (const words of ['render', 'render a']) {
      const { code, output } = await here.curfew(`${words} --out out`);
      assert.equal(code, 0, output);
      const lines = [
        "SPIN_VARIABLE_APP_NAME='Café'",
        'SPIN_VARIABLE_PUBLIC_URL=https://app.test/a',
        `SPIN_VARIABLE_TOKEN_SECRETS=${token}`,
        '',
      ];
      assert.deepEqual(here.read('out/.env').split('\n').slice(1), lines);
    }
  });
}

for (const [line, words] of [
  ['pubic_url = "x"', /Did you mean `public_url`/],
  ['oidc_client_secret = "hunter2"', /is a secret.*env = "NAME"/],
  ['oidc_client_secret = hunter2', /key = "value"/],
  ['app_name = “hunter2”', /curly/],
  ['token_secrets = { file = "C:\\Users\\hunter2" }', /single quotes/],
  ['allowed_emails = []', /not empty/],
  ['allowed_emails = [" "]', /not empty/],
  ['[tenant.b]', /\[tenants.NAME\]/],
  ['[tenants."../b"]', /letters and digits/],
  ['[tenants.A]', /too like `a`/],
  [Buffer.from('app_name = "Café"', 'latin1'), /save the file as UTF-8/],
]) {
  test(`the tenants file’s line ${line} is refused with its place and a fix`, async () => {
    const here = workspace({
      'tenants.toml': Buffer.concat([Buffer.from('[tenants.a]\n\n'), Buffer.from(line)]),
    });
    const { code, stderr } = await here.curfew('doctor a');
    assert.equal(code, 2);
    assert.match(stderr, /tenants.toml(:|: line )3\b/);
    assert.match(stderr, words);
    assert.doesNotMatch(stderr, /hunter2/);
  });
}

test('an emptied file of addresses or of a role does not let everyone in', async () => {
  for (const key of ['allowed_emails', 'required_role']) {
    const here = workspace({ list: '\r\n' });
    await here.curfew('init a');
    here.write('tenants.toml', `${here.read('tenants.toml')}${key} = { file = "list" }\n`);
    const { code, stderr } = await here.curfew('render a');
    assert.equal(code, 1);
    assert.match(stderr, new RegExp(`${key}.*list is empty`));
  }
});

test('the example tenants file parses, and a missing secret is reported at its line', async () => {
  // Without its provider, so that nothing is called.
  const example = readFileSync(join(root, 'examples/tenants.toml'), 'utf8').replace(/^oidc_issuer.*/m, '');
  const { tenants } = await workspace({ 'tenants.toml': example }).checks('doctor --skip-deployment', {
    env: { LOCAL_DEV_CLIENT_SECRET: 'x' },
  });
  assert.deepEqual(Object.keys(tenants), ['acme-prod', 'acme-staging', 'local-dev', 'globex']);
  assert.match(
    tenants['local-dev'].settings.message,
    /^tenants.toml:8: `token_secrets`: secrets\/local-dev\/token_secrets/,
  );
  assert.match(tenants.globex.settings.message, /GLOBEX_CLIENT_SECRET is not set/);
});

test('init writes fresh private secrets, and overwrites nothing', async () => {
  const here = workspace({ 'tenants.toml': '# mine\r\n[defaults]\r\napp_name = "x"' });
  for (const words of ['init', 'init a', 'init b --public-url https://b.test/'])
    assert.equal((await here.curfew(words)).code, 0);
  const files = ['.env', 'secrets/a/token_secrets', 'secrets/b/token_secrets', 'tenants.toml'];
  const before = files.map(here.read);
  assert.notEqual(before[1], before[2]);
  assert.ok(before[3].startsWith('# mine\r\n[defaults]\r\napp_name = "x"\r\n\r\n[tenants.a]\r\n'));
  for (const name of files.slice(0, 3)) assert.equal(statSync(join(here.dir, name)).mode & 0o077, 0);
  for (const [words, code] of [
    ['init', 1],
    ['init A', 1],
    ['init ../c', 2],
    ['init c --public-url http://c.test', 2],
  ]) {
    assert.equal((await here.curfew(words)).code, code, words);
  }
  assert.deepEqual(files.map(here.read), before);
  // All is valid, but nobody can sign in yet.
  for (const checks of Object.values((await here.checks('doctor --all --skip-deployment')).tenants))
    assert.deepEqual([checks.settings.status, checks.sign_in.status], ['pass', 'fail']);
});

test('user add keeps every other line and user, even when run many times at once', async () => {
  const here = workspace({ '.env': '# top\nexport SPIN_VARIABLE_LOCAL_USERS=[] # users\nOTHER=1' });
  await times(6, 6, (n) => here.curfew(`user add User${n} --role a,b`, { input: ` pass ${n}\r\n` }));
  const [top, line, other] = here.read('.env').split('\n');
  assert.deepEqual([top, other], ['# top', 'OTHER=1']);
  const users = JSON.parse(line.match(/^export SPIN_VARIABLE_LOCAL_USERS='(.*)' # users$/)[1]);
  const first = users.find(({ username }) => username === 'user0');
  assert.deepEqual(
    [users.length, first.roles, await argon2Verify({ password: ' pass 0', hash: first.password_hash })],
    [6, ['a', 'b'], true],
  );

  const before = here.read('.env');
  for (const [words, input, code] of [
    ['user add USER0', 'x', 1],
    ['user add a:b', 'x', 2],
    ['user add c', '', 2],
  ]) {
    assert.equal((await here.curfew(words, { input })).code, code, words);
  }
  assert.equal(here.read('.env'), before);
});

test('a wrong call exits 2, output that is piped has no colour, and help has examples', async () => {
  const here = workspace({ 'tenants.toml': '[tenants.a]\n[tenants.b]\n' });
  for (const words of [
    'doctor --nope',
    'doctor c',
    'doctor --tenants missing.toml',
    'render',
    'revoke bob --tenant a',
  ]) {
    assert.equal((await here.curfew(words)).code, 2, words);
  }
  assert.ok(!(await here.curfew('doctor')).output.includes('\x1b'));
  for (const command of [
    'init',
    'user add',
    'up',
    'render',
    'logto register',
    'doctor',
    'smoke',
    'revoke',
    'sweep',
  ]) {
    assert.match(
      (await here.curfew(`${command} --help`)).stdout,
      new RegExp(`Examples?:\\n  curfew ${command}`),
    );
  }
  assert.match((await here.curfew('completions bash')).stdout, /complete -F _curfew/);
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
