// A wrong name, an empty value or a misplaced line that would admit more people than was meant.

import assert from 'node:assert/strict';
import { readFileSync, symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import { startProvider } from '../provider/provider.js';
import { workspace } from '../support/cli.js';
import { MANIFEST, secret, variables } from '../support/curfew.js';
import { root } from '../support/process.js';

const URL = 'https://app.test';
const provider = await startProvider();
const sound = { public_url: URL, token_secrets: secret(), ...provider.register(URL) };
const lines = (settings) =>
  Object.entries(variables(settings)).map(([name, value]) => `${name}='${value}'\n`);
const GUARDED = MANIFEST + readFileSync(join(root, 'examples/spin-app/guarded.toml'), 'utf8');

/** A sound .env of five lines, and more. */
const dotenv = (more = '') => ({ '.env': lines(sound).join('') + more });

/** A sound tenant `a` of six lines, and more. */
const tenants = (more = '') => ({
  'tenants.toml': `[tenants.a]\npublic_url = "${URL}"\ntoken_secrets = { file = "token" }\noidc_issuer = "${sound.oidc_issuer}"\noidc_client_id = "${sound.oidc_client_id}"\noidc_client_secret = { file = "client" }\n${more}`,
  token: sound.token_secrets,
  client: sound.oidc_client_secret,
});

/** The guard's example, with each pair of `changes` made once. */
function manifest(...changes) {
  let text = GUARDED;
  for (const [from, to] of changes) {
    assert.ok(text.includes(from), from);
    text = text.replace(from, () => to);
  }
  return { 'spin.toml': text };
}
const role = (line) => ['guard_role = ""', line];
const declare = (line) => ['[variables]\n', `[variables]\n${line}\n`];
const append = (text) => role(`guard_role = ""\n${text}`);
const wire = (value) => ['allowed_emails = "{{ allowed_emails }}"', `allowed_emails = "${value}"`];
const MIDDLEWARE = GUARDED.match(/dependencies.middleware = [^]*?\n]\n/)[0];

/** Runs each command. With no Spin to be found, an `up` that gets past the checks stops and says so. */
async function attempt({ files, env, tenant = '', flags = '' }) {
  const here = workspace(files);
  symlinkSync(join(root, 'target'), join(here.dir, 'target'));
  const options = { env: { SPIN_BIN: join(here.dir, 'no-spin'), ...env } };
  const run = (command) => here.curfew(`${command} ${tenant} ${flags}`.trim().split(/ +/), options);
  const [up, render, doctor] = await Promise.all(
    ['up --runtime spin', 'render --out out', 'doctor --skip-deployment --json'].map(run),
  );
  return { here, up, render, doctor };
}

function refuses(name, setUp, words) {
  test(`${name} is refused, with its place and a fix`, async () => {
    const { here, up, render, doctor } = await attempt(setUp);
    const failed = JSON.parse(doctor.stdout).tenants[0].checks.filter(({ status }) => status === 'fail');
    for (const text of [up.stderr, render.stderr, failed.map(({ message }) => message).join('\n')]) {
      assert.match(text, words);
      assert.doesNotMatch(text, /hunter2/);
      if (!setUp.at) continue;
      const numbers = [...text.matchAll(/spin.toml:(\d+): /g)].map(([, number]) => number - 1);
      const named = numbers.map((number) => here.read('spin.toml').split('\n')[number]);
      assert.ok(named.includes(setUp.at), `${named} in ${text}`);
    }
    assert.deepEqual([up.code, render.code, doctor.code], [2, 2, 1]);
    assert.throws(() => here.read('out/spin.toml'), /ENOENT/);
  });
}

function accepts(name, setUp) {
  test(`${name} is no slip`, async () => {
    const { up, render, doctor } = await attempt(setUp);
    assert.match(up.stderr, /^error: .*no-spin` was not found/);
    assert.deepEqual([render.code, doctor.code], [0, 0], render.output + doctor.output);
  });
}

for (const [line, words] of [
  ['SPIN_VARIABLE_ALLOWED_EMAIL=hunter2', /Did you mean `allowed_emails`/],
  ['SPIN_VARIABLE_ALLOWED_DOMAINS=hunter2', /Did you mean `allowed_emails`/],
  ['SPIN_VARIABLE_OIDC_REQUIRED_GROUP=hunter2', /Did you mean `required_role`/],
  ['SPIN_VARIABLE_GUARD_ROLE=hunter2', /guard reads only `guard_role` in the manifest/],
  ['SPIN_VARIABLE_STAFF_ONLY=hunter2', /declare it under \[variables\]/],
  ['ALLOWED_EMAILS=hunter2', /Set SPIN_VARIABLE_ALLOWED_EMAILS instead/],
  ['required_role=hunter2', /Set SPIN_VARIABLE_REQUIRED_ROLE instead/],
  ['SPIN_VARIABLES_SESSION_MODE=cookie', /Set SPIN_VARIABLE_SESSION_MODE instead/],
  ['SPIN_VARIABLE_ALLOWED_EMAILS=', /is empty.*remove it/],
  ['SPIN_VARIABLE_REQUIRED_ROLE="  "', /is empty.*remove it/],
]) {
  refuses(
    `in .env, ${line}`,
    { files: { ...dotenv(line), ...manifest() } },
    RegExp(`.env:6: .*${words.source}`),
  );
}

for (const [name, setUp, words] of [
  [
    'an unknown process variable',
    { files: dotenv(), env: variables({ allowed_domains: 'hunter2' }) },
    /SPIN_VARIABLE_ALLOWED_DOMAINS: .*`allowed_emails`/,
  ],
  [
    'a process variable with no prefix',
    { files: dotenv(), env: { REQUIRED_ROLE: 'hunter2' } },
    /REQUIRED_ROLE: .*Set SPIN_VARIABLE_REQUIRED_ROLE/,
  ],
  [
    'an empty process variable over a filled line',
    { files: dotenv('SPIN_VARIABLE_REQUIRED_ROLE=hunter2'), env: variables({ required_role: '' }) },
    /SPIN_VARIABLE_REQUIRED_ROLE: .*would hide .env:6/,
  ],
  [
    'an empty process variable over the manifest’s default',
    {
      files: {
        ...dotenv(),
        ...manifest(['required_role = { default = "" }', 'required_role = { default = "a" }']),
      },
      env: variables({ required_role: '' }),
    },
    /would hide the default in spin.toml/,
  ],
  [
    'a restriction in .env for a tenant from the file',
    { files: { ...tenants(), '.env': 'SPIN_VARIABLE_REQUIRED_ROLE=hunter2' } },
    /.env:1: .*set `required_role` under \[tenants.a\]/,
  ],
  [
    'a misspelt restriction in .env for a tenant from the file',
    { files: { ...tenants(), '.env': 'SPIN_VARIABLE_ALLOWED_EMAIL=hunter2' } },
    /.env:1: .*Did you mean `allowed_emails`/,
  ],
  [
    'a restriction in the process for a tenant from the file',
    { files: tenants(), env: variables({ allowed_emails: '@a.test' }), tenant: 'a' },
    /SPIN_VARIABLE_ALLOWED_EMAILS: .*under \[tenants.a\]/,
  ],
  [
    'a restriction in the tenants file while .env serves the same URL',
    { files: { ...tenants('required_role = "a"'), ...dotenv() } },
    /tenants.toml:7: .*name the tenant a/,
  ],
  [
    'a restriction in a tenants file that has only defaults',
    { files: { 'tenants.toml': '[defaults]\nrequired_role = "a"', ...dotenv() } },
    /tenants.toml:2: .*applies to nobody.*SPIN_VARIABLE_REQUIRED_ROLE/,
  ],
  [
    'a restriction under a misspelt table',
    { files: tenants('[tenants.defaults]\nrequired_role = "a"'), tenant: 'a' },
    /tenants.toml:8: .*applies to nobody.*under \[tenants.a\]/,
  ],
  [
    'a restriction of spaces in the tenants file',
    { files: tenants('required_role = " "') },
    /tenants.toml:7: .*is empty/,
  ],
  [
    'an undeclared variable of a tenant',
    { files: tenants('variables.allowed_domains = "a"') },
    /tenants.toml:7: .*`allowed_emails`/,
  ],
  [
    'a second tenant with the same URL and secret',
    {
      files: tenants(`[tenants.b]\npublic_url = "${URL}/"\ntoken_secrets = { file = "token" }`),
      tenant: 'a',
    },
    /tenants.toml:2: b has the same .*its own URL/,
  ],
]) {
  refuses(name, setUp, words);
}

const TRIGGER = '[[trigger.http]] # this one';
const route = (component) => append(`${TRIGGER}\nroute = "/open"\ncomponent = "${component}"`);
const STRAY = /never sees this .*\[component.NAME.variables\]/;

for (const [name, changes, at, words, more] of [
  ...['guard_roles = "a"', 'gaurd_role = "a"', 'guard-role = "a"', 'guard_required_role = "a"'].map(
    (line) => [line, [role(line)], line, STRAY],
  ),
  ...['[component.guard]', '[component.example-api]'].map((header) => [
    `guard_role under ${header}`,
    [[header, `${header}\nguard_role = "a"`]],
    'guard_role = "a"',
    STRAY,
  ]),
  [
    'guard_role on a component with no guard',
    [['[component.spa.variables]', '[component.spa.variables]\nguard_role = "a"']],
    '[[trigger.http]]',
    /no guard, though its component has a `guard_role`/,
  ],
  [
    'guard_role among the guard’s variables',
    [append('[component.guard.variables]\nguard_role = "a"')],
    'guard_role = "a"',
    STRAY,
  ],
  [
    'guard_role in [variables] alone',
    [declare('guard_role = { default = "a" }')],
    'guard_role = { default = "a" }',
    /write guard_role = "{{ guard_role }}"/,
  ],
  [
    'guard_role from an empty variable',
    [declare('x = { default = "" }'), role('guard_role = "{{ x }}"')],
    'guard_role = "{{ x }}"',
    /comes out empty.*Set SPIN_VARIABLE_X/,
  ],
  ['guard_role of spaces', [role('guard_role = " "')], 'guard_role = " "', /comes out empty/],
  [
    'required_role in place of guard_role',
    [append('required_role = "a"')],
    'required_role = "a"',
    /does not enforce.*`guard_role`/,
  ],
  ['a second route with no guard', [route('example-api')], TRIGGER, /guarded on another/],
  [
    'a guard that no trigger uses',
    [[MIDDLEWARE, ''], role('')],
    '[component.guard]',
    /no trigger uses this guard/,
  ],
  [
    'a misspelt middleware list',
    [['dependencies.middleware', 'dependencies.middlewares']],
    'dependencies.middlewares = [',
    /Write `dependencies.middleware`/,
  ],
  [
    'allowed_emails wired to nothing',
    [wire('')],
    'allowed_emails = ""',
    /does not reach/,
    'SPIN_VARIABLE_ALLOWED_EMAILS=@a.test',
  ],
  [
    'allowed_emails wired to another variable',
    [wire('{{ app_name }}')],
    'allowed_emails = "{{ app_name }}"',
    /Write allowed_emails = "{{ allowed_emails }}"/,
  ],
  ['the counter on a public route', [route('curfew-counter')], TRIGGER, /private = true/],
  [
    'the hasher on a public route, by another name',
    [route('x'), append('[component.x]\nsource = "target/components/hasher.wasm"')],
    TRIGGER,
    /private = true/,
  ],
]) {
  refuses(`in the manifest, ${name}`, { files: { ...dotenv(more), ...manifest(...changes) }, at }, words);
}

test('a line that is given twice, or swallowed by the one before, is refused by every command', async () => {
  for (const [more, words] of [
    ['SPIN_VARIABLE_REQUIRED_ROLE=hunter2\nSPIN_VARIABLE_REQUIRED_ROLE=', /.env:7: .*remove one/],
    ['OTHER=hunter2SPIN_VARIABLE_REQUIRED_ROLE=a', /.env:6: .*start a new line/],
    ["A='hunter2\nSPIN_VARIABLE_REQUIRED_ROLE=a\nB=b'", /.env:6: .*close its quote/],
  ]) {
    const { up, render, doctor } = await attempt({ files: dotenv(more) });
    for (const { code, stderr } of [up, render, doctor])
      assert.deepEqual([code, words.test(stderr), stderr.includes('hunter2')], [2, true, false], stderr);
  }
});

test('a .env that is a dead link is not taken for none', async () => {
  const here = workspace();
  symlinkSync('gone', join(here.dir, '.env'));
  const { code, stderr } = await here.curfew('render', { env: variables(sound) });
  assert.deepEqual([code, /.env is not a file that can be read/.test(stderr)], [2, true], stderr);
});

test('a setting below a tenant’s `variables` is refused', async () => {
  const { up } = await attempt({ files: tenants('[tenants.a.variables]\nrequired_role = "a"') });
  assert.deepEqual([up.code, /tenants.toml:7: .*Move it out/.test(up.stderr)], [2, true], up.stderr);
});

test('doctor only warns of an app’s variable until it is shown the app', async () => {
  const here = workspace({ ...dotenv('SPIN_VARIABLE_GREETING=hello'), 'app/spin.toml': MANIFEST });
  const unsure = await here.checks('doctor --skip-deployment');
  assert.deepEqual([unsure.code, unsure.tenants.environment.intent.status], [0, 'warning']);
  const sure = await here.checks('doctor --skip-deployment --from app');
  assert.match(sure.tenants.environment.settings.message, /.env:6: `greeting` is not a setting/);
  assert.equal(sure.code, 1);
});

test('a name in lower case applies, with a warning that Spin’s own reader would miss it', async () => {
  const { here, render } = await attempt({ files: dotenv('spin_variable_required_role=a') });
  assert.match(render.stderr, /warning: .env:6: .*capitals/);
  assert.match(here.read('out/.env'), /^SPIN_VARIABLE_REQUIRED_ROLE=a$/m);
});

const fromVariable = manifest(
  declare('guard_role = { default = "" }'),
  role('guard_role = "{{ guard_role }}"'),
);

for (const [name, setUp] of Object.entries({
  'the guard’s example': { files: { ...dotenv(), ...manifest() } },
  'a guard with no guard_role': { files: { ...dotenv(), ...manifest(role('')) } },
  'a guard_role from .env': { files: { ...dotenv('SPIN_VARIABLE_GUARD_ROLE=a'), ...fromVariable } },
  'a guard_role from a tenant’s variables': {
    files: { ...tenants('variables.guard_role = "a"'), ...fromVariable },
  },
  'a declared variable that looks like a setting': {
    files: {
      ...dotenv('SPIN_VARIABLE_ALLOWED_DOMAINS=a'),
      ...manifest(declare('allowed_domains = { default = "" }')),
    },
  },
  'a restriction written into the manifest': { files: { ...dotenv(), ...manifest(wire('@a.test')) } },
  'an app’s own counter.wasm': {
    files: {
      ...dotenv(),
      'app/counter.wasm': '',
      ...manifest(route('counter'), append('[component.counter]\nsource = "app/counter.wasm"')),
    },
  },
  'another program’s line in .env': { files: dotenv('SESSION_TTL=1\nALLOWED_HOSTS=a\nPUBLIC_URL=b') },
  'an empty process variable': { files: dotenv(), env: variables({ allowed_emails: '', unknown: '' }) },
  'a default that a tenant turns off': {
    files: tenants('required_role = ""\n[defaults]\nrequired_role = "a"'),
  },
  'a restriction that the tenants file reads from .env': {
    files: { ...tenants('required_role = { env = "REQUIRED_ROLE" }'), '.env': 'REQUIRED_ROLE=a' },
  },
  'a restriction of the other tenant that .env describes': {
    files: { ...tenants(), '.env': lines({ public_url: 'https://other.test', required_role: 'a' }).join('') },
    tenant: 'a',
  },
})) {
  accepts(name, setUp);
}
