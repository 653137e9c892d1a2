// `up` and `render`, as a new user meets them.

import assert from 'node:assert/strict';
import { readdirSync } from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import { parse } from 'yaml';
import { startProvider } from '../provider/provider.js';
import { succeeds, workspace } from '../support/cli.js';
import { curfewBin, runtime, variables } from '../support/curfew.js';
import { send } from '../support/http.js';
import { freePort, isListening, tempDir, until } from '../support/process.js';
import { plainUp, serveFor } from '../support/up.js';

const input = "it's $ecret";

test('render writes a folder that runs by itself, and a SpinApp with no secret in it', async (t) => {
  const [port, provider, here] = [await freePort(), await startProvider(), workspace()];
  const url = `http://localhost:${port}/cameleer`;
  const { oidc_client_id, oidc_client_secret } = provider.register(url);
  await succeeds(
    here.curfew(
      `init Acme_1 --public-url ${url} --oidc-issuer ${provider.issuer} --oidc-client-id ${oidc_client_id}`,
    ),
  );
  here.write(
    'tenants.toml',
    `${here.read('tenants.toml')}app_name = 'no: "$HOME" \\'\noidc_client_secret = { env = "SECRET" }\n`,
  );
  await succeeds(here.curfew(['user', 'add', 'carol', '--tenant', 'acme_1', '--name', "O'Neil"], { input }));
  const options = { env: { SECRET: oidc_client_secret } };
  for (let run = 0; run < 2; run++)
    await succeeds(here.curfew('render Acme_1 --image registry.test/a:1', options));
  assert.equal((await here.curfew('render Acme_1 --out .', options)).code, 1);

  await plainUp(t, join(here.dir, 'deploy/Acme_1'), port);
  await succeeds(here.curfew('doctor Acme_1', options));
  await succeeds(here.curfew('smoke Acme_1 -u carol', { input }));
  assert.equal((await send(`${url}/api/v1/auth/config`)).body.appName, 'no: "$HOME" \\');

  const [manifest, yaml] = ['spin.toml', 'spinapp.yaml'].map((name) => here.read(`deploy/Acme_1/${name}`));
  for (const hidden of [oidc_client_secret, here.read('secrets/Acme_1/token_secrets').trim(), 'argon2'])
    assert.ok(!(manifest + yaml).includes(hidden));
  const { apiVersion, kind, metadata, spec } = parse(yaml);
  assert.deepEqual(
    [apiVersion, kind, metadata.name, spec.image, spec.executor],
    ['core.spinkube.dev/v1alpha1', 'SpinApp', 'curfew-acme-1', 'registry.test/a:1', 'containerd-shim-spin'],
  );
  assert.equal(spec.variables.find(({ name }) => name === 'app_name').value, 'no: "$HOME" \\');
  const referred = spec.variables.flatMap(({ valueFrom }) => valueFrom?.secretKeyRef.key ?? []);
  assert.deepEqual(referred, readdirSync(join(here.dir, 'deploy/Acme_1/kube-secret')).sort());
});

test('a manifest with no components is refused, and the last rendered folder stays', async () => {
  const here = workspace({ 'empty.toml': '' });
  await succeeds(here.curfew('init'));
  await succeeds(here.curfew('render --out out'));
  const rendered = here.read('out/spin.toml');
  for (const command of ['render --out out', 'up']) {
    const { code, stderr } = await here.curfew(`${command} --from empty.toml`);
    assert.equal(code, 2);
    assert.match(stderr, /empty.toml has no components/);
  }
  assert.equal(here.read('out/spin.toml'), rendered);
});

test('up takes a tenant’s name, says which runtime it chose, and stops on SIGTERM', async (t) => {
  const [port, here] = [await freePort(), workspace()];
  await succeeds(here.curfew(`init a --public-url http://localhost:${port}/a`));
  const env = { SPIN_BIN: process.env.SPIN_BIN ?? '/bin/true', SPIN_VARIABLE_APP_NAME: 'of another tenant' };
  const server = await serveFor(t, curfewBin, ['up', 'a'], port, { cwd: here.dir, env });
  assert.equal((await send(`http://localhost:${port}/a/api/v1/auth/config`)).body.appName, 'cameleer');
  assert.match(
    server.log,
    runtime === 'spin' ? /on Spin \d/ : /embedded host \(`\/bin\/true` is not Spin 4.1 or later\)/,
  );
  process.kill(server.pid, 'SIGTERM');
  await until(async () => !(await isListening(port)));
  assert.match(
    (await here.curfew('up a --runtime spin', { env: { SPIN_BIN: '/bin/true' } })).stderr,
    /not Spin 4.1/,
  );
});

test('with no root certificates the embedded host serves local users, and names the cause for a provider', async (t) => {
  const [port, here] = [await freePort(), workspace({ none: '' })];
  const env = { SSL_CERT_FILE: join(here.dir, 'none'), SSL_CERT_DIR: tempDir() };
  await succeeds(here.curfew(`init --public-url http://localhost:${port}`));
  await succeeds(here.curfew('user add carol', { input }));
  const server = await serveFor(t, curfewBin, ['up', '--runtime', 'embedded'], port, { cwd: here.dir, env });
  await succeeds(here.curfew('smoke -u carol', { input, env }));
  await server.kill();

  const provider = variables({ oidc_issuer: `https://localhost:${await freePort()}`, oidc_client_id: 'a' });
  const { stderr } = await here.curfew('up --runtime embedded', { env: { ...env, ...provider } });
  assert.match(stderr, /no root certificates; install ca-certificates/);
});
