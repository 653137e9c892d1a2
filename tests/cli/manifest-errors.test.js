// Lines of spin.toml that would leave a component open, or a restriction unenforced.

import {
  MIDDLEWARE,
  accepts,
  append,
  declare,
  dotenv,
  inExaminer,
  manifest,
  refuses,
  role,
  tenants,
  wire,
} from './configuration.js';

const TRIGGER = '[[trigger.http]] # this one';
const route = (component) => append(`${TRIGGER}\nroute = "/open"\ncomponent = "${component}"`);
const MISPLACED = /never sees this .*\[component.NAME.variables\]/;

for (const [name, changes, at, words, more] of [
  ...['guard_roles = "a"', 'gaurd_role = "a"', 'guard-role = "a"', 'guard_required_role = "a"'].map(
    (line) => [line, [role(line)], line, MISPLACED],
  ),
  ...['[component.guard]', '[component.example-api]'].map((header) => [
    `guard_role under ${header}`,
    [[header, `${header}\nguard_role = "a"`]],
    'guard_role = "a"',
    MISPLACED,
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
    MISPLACED,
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
  ['role in place of guard_role', [role('role = "a"')], 'role = "a"', /never sees `role`.*`guard_role`/],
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
  [
    'allowed_emails that does not reach the examiner',
    [inExaminer('allowed_emails = "{{ allowed_emails }}"', 'allowed_emails = ""')],
    'allowed_emails = ""',
    /does not reach/,
    'SPIN_VARIABLE_ALLOWED_EMAILS=@a.test',
  ],
  [
    'required_role on the examiner alone',
    [inExaminer('required_role = "{{ required_role }}"', 'required_role = "a"')],
    'required_role = "a"',
    /keeps nobody from signing in/,
  ],
  [
    'a lost line',
    [inExaminer('required_role = "{{ required_role }}"', '')],
    '[component.curfew-examiner]',
    /not granted `required_role`.*under \[component.curfew-examiner.variables\]/,
  ],
  ['the examiner on a public route', [route('curfew-examiner')], TRIGGER, /private = true/],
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
})) {
  accepts(name, setUp);
}
