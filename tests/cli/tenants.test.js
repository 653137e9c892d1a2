// Many tenants in one file, and the recipe for a new one as docs/tenants.md prints it.

import assert from 'node:assert/strict';
import { existsSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import { parse } from 'yaml';
import { startManagementApi } from '../provider/management-api.js';
import { startProvider } from '../provider/provider.js';
import { fleet, statuses, succeeds, workspace } from '../support/cli.js';
import { curfewBin, PASSWORD, runtime, secret, startCurfew } from '../support/curfew.js';
import { proxyTo } from '../support/http.js';
import { atEnd, freePort, root, run, startServer } from '../support/process.js';

/** A tenants file with a table for each `[public_url, more lines]`, named a, b and so on. */
function tenants(...tables) {
  const table = ([url, more = ''], n) =>
    `[tenants.${'abc'[n]}]\npublic_url = "${url}"\ntoken_secrets = { file = "token${n}" }\n${more}\n`;
  const secrets = tables.map((_, n) => [`token${n}`, secret()]);
  return workspace({ 'tenants.toml': tables.map(table).join(''), ...Object.fromEntries(secrets) });
}

test('render --all writes a folder and an image for each tenant', async () => {
  const here = fleet(await startProvider(), 3);
  assert.match((await here.curfew('render --all --image a.test/b')).stderr, /put {tenant} in --image/);
  const { stdout } = await succeeds(here.curfew('render --all --out out --image a.test/{tenant} --json'));
  assert.equal(JSON.parse(stdout).tenants.length, 3);
  for (const { tenant, folder } of JSON.parse(stdout).tenants) {
    assert.equal(parse(here.read(`${folder}/spinapp.yaml`)).spec.image, `a.test/${tenant}`);
    for (const file of ['.env', 'spin.toml'])
      assert.deepEqual(here.read(`out/${tenant}/${file}`).match(/t\d\.test/g), [`${tenant}.test`]);
  }
  assert.match(here.read('out/t0/spinapp.yaml'), /shim-spin 0.26.0[^]*rollout restart deployment\/curfew-t0/);
});

test('render --all names every tenant that is wrong, and writes none', async () => {
  const here = tenants(['https://a.test'], ['https://b.test', 'session_ttl = "x"'], ['http://c.test']);
  const { code, stderr } = await here.curfew('render --all');
  assert.match(stderr, /tenants.toml:8: .*session_ttl[^]*tenants.toml:10: .*public_url/);
  assert.deepEqual([code, existsSync(join(here.dir, 'deploy'))], [1, false]);
});

test('smoke --all proves each tenant, and fails for the one that is down', async (t) => {
  const app = await startCurfew(t);
  const here = tenants([`http://localhost:${await freePort()}`], [app.url]);
  const result = await here.checks('smoke --all -u alice', { input: PASSWORD });
  assert.deepEqual(
    [result.code, statuses(result.tenants.a), Object.values(statuses(result.tenants.b))],
    [1, { sign_in: 'fail' }, Array(5).fill('pass')],
  );
});

const [SAME_URL, SAME_NAMES] = [/a and b have the same `public_url`/, /a and b are on one host.*`app_name`/];
const [HOST, named] = ['https://localhost:1', (name) => `app_name = "${name}"`];
for (const [name, a, b, words] of [
  ['one URL', [HOST], ['https://LOCALHOST:1/', named('b')], SAME_URL],
  ['one origin and one name', [`${HOST}/a`], [`${HOST}/b`], SAME_NAMES],
  ['names that make one cookie', [HOST, named('a b')], [`${HOST}/b`, named('a_b')], SAME_NAMES],
  [
    'cookies on two ports',
    ['http://localhost:1'],
    ['http://localhost:2', 'session_mode = "cookie"'],
    SAME_NAMES,
  ],
]) {
  test(`two tenants with ${name} are an error, and a third is not held up`, async () => {
    const here = tenants(a, b, [`${HOST}/c`, named('c')]);
    const options = { input: PASSWORD, env: { SPIN_BIN: '/bin/true' } };
    for (const command of ['up a --runtime spin', 'render a', 'render --all', 'smoke --all -u a']) {
      const { code, stderr } = await here.curfew(command, options);
      assert.match(stderr, words);
      assert.equal(code, 2);
    }
    assert.match((await here.checks('doctor a --skip-deployment')).tenants.a.settings.message, words);
    await succeeds(here.curfew('render c'));
  });
}

test('init refuses a URL that is taken, and gives a second tenant on a host a name of its own', async () => {
  const here = workspace();
  await succeeds(here.curfew('init a'));
  const before = here.read('tenants.toml');
  assert.match((await here.curfew('init b')).stderr, /a has the same `public_url`/);
  assert.equal(here.read('tenants.toml'), before);
  await succeeds(here.curfew('init b --public-url http://localhost:8081/b'));
  assert.ok(here.read('tenants.toml').endsWith('app_name = "b"\n'));
  await succeeds(here.curfew('render --all'));
});

/** The provider, with the Management API on its origin as Logto has it. */
async function startLogto() {
  const [provider, api] = [await startProvider(), await startManagementApi()];
  provider.tamper.intercept = (route, response, request) => {
    const isMachine = request.headers.authorization?.startsWith(`Basic ${btoa('m2m:m2')}`);
    if (!route.startsWith('/api/') && !isMachine) return false;
    proxyTo(new URL(api.issuer).port)(request, response);
    return true;
  };
  return { provider, api };
}

test('the recipe for a new tenant works as it is printed', async (t) => {
  const [port, here, { provider, api }] = [await freePort(), workspace(), await startLogto()];
  const url = `http://localhost:${port}`;
  const { oidc_client_id, oidc_client_secret } = provider.register(url);
  api.add(oidc_client_id);
  const yours = {
    'https://acme.example.com': url,
    'https://auth.example.com/oidc': provider.issuer,
    YOUR_M2M_ID: 'm2m',
    YOUR_M2M_SECRET: 'm2m secret',
    YOUR_APP_ID: oidc_client_id,
    YOUR_APP_SECRET: oidc_client_secret,
  };
  const recipe = readFileSync(join(root, 'docs/tenants.md'), 'utf8').match(/## A new tenant[^]*?\n## /)[0];
  const filled = Object.entries(yours).reduce((text, pair) => text.replaceAll(...pair), recipe);
  const blocks = [...filled.matchAll(/(?:`(\S+)`:\n\n)?```(\w+)\n([^]*?)```/g)];
  assert.deepEqual(
    blocks.map(([, file, language]) => file ?? language),
    ['tenants.toml', '.env', 'sh', 'sh', 'sh'],
  );
  for (const [, file, , text] of blocks) {
    if (file) here.write(file, text);
    else if (text.includes('spin up')) {
      const spin =
        runtime === 'spin' ? `'${process.env.SPIN_BIN}' "$@"` : `'${curfewBin}' "$@" --runtime embedded`;
      const script = `spin() { exec ${spin}; }\n${text.replace('8081', port)}`;
      const server = await startServer('bash', ['-ec', script], port, { cwd: here.dir });
      atEnd(t, () => server.kill());
    } else {
      const script = `curfew() { '${curfewBin}' "$@" <<< password; }\n${text}`;
      const { output } = await succeeds(run('bash', ['-ec', script], { cwd: here.dir }));
      assert.doesNotMatch(output, /can read|FAIL/);
    }
  }
  assert.deepEqual(api.applications[oidc_client_id].oidcClientMetadata.redirectUris, [
    `${url}/oidc/callback`,
  ]);
  assert.ok(here.read('deploy/acme/.env').includes(api.hooks[0].signingKey));
});
