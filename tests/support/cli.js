// The `curfew` command, in a folder of its own.

import assert from 'node:assert/strict';
import { mkdirSync, readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { curfewBin, secret } from './curfew.js';
import { root, run, tempDir } from './process.js';

export function workspace(files = {}) {
  const dir = tempDir();
  const here = {
    dir,
    read: (name) => readFileSync(join(dir, name), 'utf8'),
    write(name, content) {
      mkdirSync(dirname(join(dir, name)), { recursive: true });
      writeFileSync(join(dir, name), content);
    },
    /** `words` is split at spaces. */
    curfew: (words, options) =>
      run(curfewBin, Array.isArray(words) ? words : words.split(' '), { cwd: dir, ...options }),
    /** Runs a command that reports checks, and indexes them by tenant and by name. */
    async checks(words, options) {
      const result = await here.curfew(`${words} --json`, options);
      const byName = ({ tenant, checks }) => [
        tenant,
        Object.fromEntries(checks.map((each) => [each.check, each])),
      ];
      return { ...result, tenants: Object.fromEntries(JSON.parse(result.stdout).tenants.map(byName)) };
    },
  };
  for (const [name, content] of Object.entries(files)) here.write(name, content);
  return here;
}

export async function succeeds(promise) {
  const result = await promise;
  assert.equal(result.code, 0, result.output);
  return result;
}

/** A workspace that holds what `cargo xtask dist` packed. */
export async function unpackedRelease() {
  const [dist, here] = [join(root, 'target/dist'), workspace()];
  const archive = readdirSync(dist).find((name) => name.endsWith('.tar.gz'));
  await succeeds(run('tar', ['-xzf', join(dist, archive), '--strip-components=1'], { cwd: here.dir }));
  return here;
}

export const statuses = (checks) =>
  Object.fromEntries(Object.entries(checks).map(([name, { status }]) => [name, status]));

/** A tenants file whose tenants, t0 and onwards, are all registered at `provider`. */
export function fleet(provider, count) {
  const register = (n) =>
    provider.register(`https://t${n}.test`, { client_secret: 'shared secret' }).oidc_client_id;
  const tables = Array.from(
    { length: count },
    (_, n) => `[tenants.t${n}]\npublic_url = "https://t${n}.test"\noidc_client_id = "${register(n)}"\n`,
  );
  const defaults = `[defaults]\noidc_issuer = "${provider.issuer}"\noidc_client_secret = { env = "A" }\ntoken_secrets = { env = "B" }\n`;
  return workspace({ 'tenants.toml': defaults + tables.join(''), '.env': `A=shared secret\nB=${secret()}` });
}
