// The commands of docs/start.md and docs/protect.md, run as they are printed.

import assert from 'node:assert/strict';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import { startManagementApi } from '../provider/management-api.js';
import { startProvider } from '../provider/provider.js';
import { workspace } from '../support/cli.js';
import { PASSWORD, ok, startCurfew } from '../support/curfew.js';
import { proxyTo, send } from '../support/http.js';
import { freePort, root, serve } from '../support/process.js';
import { blocks, follow } from '../support/recipes.js';

const ON_PATH = 'PATH="$CURFEW:$PATH"';

test('the first page leads from an empty folder to an app that is signed in to and out of', async (t) => {
  const [provider, logto] = [await startProvider(), await startManagementApi()];
  const app = await serve((request, response) => response.end(request.headers['x-auth-user']));
  const ports = { 8080: await freePort(), 8081: await freePort(), 3000: app.port };
  const url = `http://localhost:${ports[8080]}`;
  const client = provider.register(url, { client_secret: 'secret' });
  logto.add(client.oidc_client_id);
  // One address serves both, as Logto does.
  provider.tamper.intercept = (route, response, request) =>
    (route.startsWith('/api/') || request.headers.authorization?.startsWith(`Basic ${btoa('m2m')}`)) &&
    (proxyTo(new URL(logto.issuer).port)(request, response), true);
  const values = {
    LOGTO: provider.origin,
    APP_ID: client.oidc_client_id,
    M2M_ID: 'm2m',
    M2M_SECRET: 'm2m secret',
    APP_SECRET: 'secret',
  };
  const [configure, start, check] = blocks('start.md').map((block) =>
    block.replace(/YOUR_(\w+)/g, (_, name) => values[name]),
  );
  const { dir } = await follow(t, [ON_PATH, configure], { ports });
  await follow(t, [ON_PATH, start], { dir, ports, serves: [8080, 8081] });
  assert.match((await follow(t, [ON_PATH, check], { dir })).output, /; 0 failed/);

  const jar = new Map();
  const begun = await send(`${url}/api/v1/auth/oidc/login`, { jar });
  const json = await provider.authorize(begun.headers.location, 'alice', new Map());
  ok(await send(`${url}/api/v1/auth/oidc/callback`, { json, jar }));
  const copy = new Map([['cameleer-access', jar.get('cameleer-access')]]);
  assert.equal((await send(url, { jar: copy })).text, 'alice');
  await send(`${url}/api/v1/auth/logout`, { method: 'POST', jar });
  assert.equal((await send(url, { jar: copy })).status, 401);
});

test('a Spin app is guarded by the printed commands, and the printed rules hold', async (t) => {
  const { dir, read, write } = workspace({
    'spin.toml': readFileSync(join(root, 'tests/support/shop.toml')),
    'shop.wasm': readFileSync(join(root, 'target/components/example-api.wasm')),
  });
  const ports = { 3000: await freePort() };
  const url = `http://localhost:${ports[3000]}`;
  const [add, ...rest] = blocks('protect.md', 'A Spin app')[0].split('\n');
  await follow(t, [ON_PATH, add], { dir, ports });
  const [, rules] = readFileSync(join(root, 'docs/protect.md'), 'utf8').match(/```toml\n([^]*?)```/);
  write('spin.toml', read('spin.toml').replace('[component.shop.variables]\n', `$&${rules}`));
  await follow(t, [ON_PATH, ...rest], { dir, ports, serves: [3000] });

  const jar = new Map();
  ok(await send(`${url}/api/v1/auth/login`, { json: { username: 'alice', password: PASSWORD }, jar }));
  const statuses = (options) =>
    Promise.all(
      ['/', '/assets/a', '/reports', '/other'].map(async (path) => (await send(url + path, options)).status),
    );
  assert.deepEqual([await statuses(), await statuses({ jar })], [[200, 200, 401, 401], Array(4).fill(200)]);
});

test('another service is told about a token by the printed command', async (t) => {
  const app = await startCurfew(t, { introspection_secret: 'shared' });
  const env = { INTROSPECTION_SECRET: 'shared', token: (await app.login()).accessToken };
  const { output } = await follow(t, blocks('protect.md', 'Another service'), {
    ports: { 8081: app.port },
    env,
  });
  assert.match(output, /"active":true/);
});
