// `curfew render` passes on a change in the tenant, and undoes none that was made in the folder.

import assert from 'node:assert/strict';
import { rmSync } from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import { succeeds } from '../support/cli.js';
import { tenant } from './tenant.js';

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
