// `curfew secret rotate`, and what a deployment does with the secrets of each step.

import assert from 'node:assert/strict';
import { test } from 'node:test';
import { succeeds, workspace } from '../support/cli.js';
import { curfewBin, ok, refused, secret, startCurfew } from '../support/curfew.js';
import { run } from '../support/process.js';
import { tenant } from './tenant.js';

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
