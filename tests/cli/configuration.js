// Valid deployments to make one configuration error in, and the commands that must refuse it.

import assert from 'node:assert/strict';
import { readFileSync, symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import { startProvider } from '../provider/provider.js';
import { workspace } from '../support/cli.js';
import { MANIFEST, secret, variables } from '../support/curfew.js';
import { root } from '../support/process.js';

export const APP = 'https://app.test';
const provider = await startProvider();
export const valid = { public_url: APP, token_secrets: secret(), ...provider.register(APP) };
export const lines = (settings) =>
  Object.entries(variables(settings)).map(([name, value]) => `${name}='${value}'\n`);
const GUARDED = MANIFEST + readFileSync(join(root, 'examples/spin-app/guarded.toml'), 'utf8');

/** A valid .env of five lines, and more. */
export const dotenv = (more = '') => ({ '.env': lines(valid).join('') + more });

/** A valid tenant `a` of six lines, and more. */
export const tenants = (more = '') => ({
  'tenants.toml': `[tenants.a]\npublic_url = "${APP}"\ntoken_secrets = { file = "token" }\noidc_issuer = "${valid.oidc_issuer}"\noidc_client_id = "${valid.oidc_client_id}"\noidc_client_secret = { file = "client" }\n${more}`,
  token: valid.token_secrets,
  client: valid.oidc_client_secret,
});

/** The guard's example, with each pair of `changes` made once. */
export function manifest(...changes) {
  let text = GUARDED;
  for (const [from, to] of changes) {
    assert.ok(text.includes(from), from);
    text = text.replace(from, () => to);
  }
  return { 'spin.toml': text };
}
export const role = (line) => ['guard_role = ""', line];
export const declare = (line) => ['[variables]\n', `[variables]\n${line}\n`];
export const append = (text) => role(`guard_role = ""\n${text}`);
export const wire = (value) => ['allowed_emails = "{{ allowed_emails }}"', `allowed_emails = "${value}"`];
export function inExaminer(from, to) {
  const lines = MANIFEST.match(/\[component.curfew-examiner.variables][^]*?\n\n/)[0];
  assert.ok(lines.includes(from), from);
  return [lines, lines.replace(from, to)];
}
export const MIDDLEWARE = GUARDED.match(/dependencies.middleware = [^]*?\n]\n/)[0];

/** Runs each command. With no Spin to be found, an `up` that gets past the checks stops and says so. */
export async function attempt({ files, env, tenant = '', flags = '' }) {
  const here = workspace(files);
  symlinkSync(join(root, 'target'), join(here.dir, 'target'));
  const options = { env: { SPIN_BIN: join(here.dir, 'no-spin'), ...env } };
  const run = (command) => here.curfew(`${command} ${tenant} ${flags}`.trim().split(/ +/), options);
  const [up, render, doctor] = await Promise.all(
    ['up --runtime spin', 'render --out out', 'doctor --skip-deployment --json'].map(run),
  );
  return { here, up, render, doctor };
}

export function refuses(name, setUp, words) {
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

export function accepts(name, setUp) {
  test(`${name} is accepted`, async () => {
    const { up, render, doctor } = await attempt(setUp);
    assert.match(up.stderr, /^error: .*no-spin` was not found/);
    assert.deepEqual([render.code, doctor.code], [0, 0], render.output + doctor.output);
  });
}
