// A wrong name, an empty value or a misplaced line in the settings that would admit more people than was meant.

import assert from 'node:assert/strict';
import { symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import { workspace } from '../support/cli.js';
import { MANIFEST, variables } from '../support/curfew.js';
import {
  APP,
  accepts,
  append,
  attempt,
  declare,
  dotenv,
  lines,
  manifest,
  refuses,
  valid,
  tenants,
} from './configuration.js';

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
    'the guard’s rules in .env for a tenant from the file',
    {
      files: {
        ...tenants(),
        ...manifest(declare('rules = { default = "/ open" }'), append('guard_rules = "{{ rules }}"')),
        '.env': 'SPIN_VARIABLE_RULES=/api/hello role=hunter2',
      },
    },
    /.env:1: .*set `variables.rules` under \[tenants.a\]/,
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
    'an empty restriction in the tenants file that turns no default off',
    { files: tenants('allowed_emails = ""') },
    /tenants.toml:7: .*is empty, which restricts nobody/,
  ],
  [
    'an empty restriction in the tenants file over an empty default',
    { files: tenants('allowed_emails = ""\n[defaults]\nallowed_emails = ""') },
    /tenants.toml:7: .*is empty, which restricts nobody/,
  ],
  [
    'a restriction in .env under the tenant’s name, which the file does not read',
    {
      files: {
        ...tenants(
          '[tenants.acme-prod]\npublic_url = "https://acme.test"\ntoken_secrets = { file = "token" }',
        ),
        '.env': 'ACME_PROD_ALLOWED_EMAILS=hunter2',
      },
      tenant: 'acme-prod',
    },
    /.env:1: .*does not read ACME_PROD_ALLOWED_EMAILS.*under \[tenants.acme-prod\]/,
  ],
  [
    'an undeclared variable of a tenant',
    { files: tenants('variables.allowed_domains = "a"') },
    /tenants.toml:7: .*`allowed_emails`/,
  ],
  [
    'a second tenant with the same URL and secret',
    {
      files: tenants(`[tenants.b]\npublic_url = "${APP}/"\ntoken_secrets = { file = "token" }`),
      tenant: 'a',
    },
    /tenants.toml:2: a and b have the same .*its own URL/,
  ],
]) {
  refuses(name, setUp, words);
}

test('a line that is given twice, or swallowed by the one before, is refused by every command', async () => {
  for (const [more, words] of [
    ['SPIN_VARIABLE_REQUIRED_ROLE=hunter2\nSPIN_VARIABLE_REQUIRED_ROLE=', /.env:7: .*remove one/],
    ['OTHER=hunter2SPIN_VARIABLE_REQUIRED_ROLE=a', /.env:6: .*start a new line/],
    ['# who may sign inSPIN_VARIABLE_REQUIRED_ROLE=hunter2', /.env:6: .*comment.*start a new line/],
    ['# Who may sign in:SPIN_VARIABLE_REQUIRED_ROLE=hunter2', /.env:6: .*comment.*start a new line/],
    ["#SPIN_VARIABLE_LOGO='a'SPIN_VARIABLE_REQUIRED_ROLE=hunter2", /.env:6: .*comment.*start a new line/],
    ['A=1 # Mine.SPIN_VARIABLE_REQUIRED_ROLE=hunter2', /.env:6: .*comment.*start a new line/],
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
  const { code, stderr } = await here.curfew('render', { env: variables(valid) });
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

test('a restriction with no provider to apply to gets a warning', async () => {
  const { render } = await attempt({
    files: dotenv('SPIN_VARIABLE_REQUIRED_ROLE=a'),
    env: variables({ oidc_issuer: '' }),
  });
  assert.match(render.stderr, /warning: .env:6: `required_role` restricts nobody.*`guard_role`/);
  assert.equal(render.code, 0);
});

for (const [name, setUp] of Object.entries({
  'another program’s line in .env': { files: dotenv('SESSION_TTL=1\nALLOWED_HOSTS=a\nPUBLIC_URL=b') },
  'a setting that is commented out': {
    files: dotenv('#SPIN_VARIABLE_REQUIRED_ROLE=a\n# Or set `SPIN_VARIABLE_REQUIRED_ROLE=b`.'),
  },
  'a restriction that the tenants file reads under the tenant’s name': {
    files: { ...tenants('required_role = { env = "{tenant}_REQUIRED_ROLE" }'), '.env': 'A_REQUIRED_ROLE=a' },
  },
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

test('a tenants file takes true and false for the settings that are flags, and for no others', async () => {
  const { here } = await attempt({ files: tenants('oidc_trust_email = true\noidc_logout_hint = false') });
  assert.match(here.read('out/.env'), /OIDC_LOGOUT_HINT=false\n[^]*OIDC_TRUST_EMAIL=true\n/);
  const { render } = await attempt({ files: tenants('required_role = false') });
  assert.match(render.stderr, /tenants.toml:7: `required_role` must be "text"/);
});
