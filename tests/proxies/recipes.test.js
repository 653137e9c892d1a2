// The commands of docs/proxies.md, and the WebSocket example that they start.

import assert from 'node:assert/strict';
import { once } from 'node:events';
import { cpSync } from 'node:fs';
import { delimiter, dirname, join } from 'node:path';
import { test } from 'node:test';
import { PASSWORD, ok } from '../support/curfew.js';
import { atEnd, cleanEnv, freePort, root, serve, startServer, tempDir, until } from '../support/process.js';
import { connect, open, signInAt, startApp, traefikBin } from '../support/proxies.js';
import { blocks, follow } from '../support/recipes.js';

const under = (heading) => blocks('proxies.md', heading);
const [wiki, board] = [await startApp('wiki'), await startApp('board')];

/** Follows a recipe, and gives the Curfew that it started. */
async function followed(t, script, { app = wiki.port, ...options } = {}) {
  const ports = { 8080: await freePort(), 8081: await freePort(), 3000: app, 3001: board.port };
  await follow(t, script, { ports, serves: [8081, 8080, 3000], ...options });
  const url = `http://localhost:${ports[8080]}`;
  await until(async () => (await open(`${url}/healthz`)).status === 200);
  const post = (route, options) => open(`${url}/api/v1/auth/${route}`, { method: 'POST', ...options });
  return {
    url,
    login: async (username, { jar }) =>
      ok(await post('login', { json: { username, password: PASSWORD }, jar })),
    logout: async (jar) => assert.equal((await post('logout', { jar: new Map(jar) })).status, 204),
  };
}

test('every block of the page is run here', () => {
  assert.deepEqual(
    blocks('proxies.md'),
    ['One host', 'With Traefik', 'Many hosts', 'WebSockets'].flatMap(under),
  );
});

test('the recipe for one host protects an app with Traefik', async (t) => {
  const env = { PATH: [dirname(traefikBin), cleanEnv.PATH].join(delimiter) };
  const curfew = await followed(t, [under('One host')[0], ...under('With Traefik')], { env });
  assert.equal((await open(curfew.url)).status, 401);
  const { body } = await open(curfew.url, { jar: await signInAt(curfew, curfew.url, 'alice') });
  assert.equal(body.headers['x-auth-user'], 'alice');
});

test('the recipe for many hosts protects both apps', async (t) => {
  const curfew = await followed(t, under('Many hosts'));
  for (const name of ['wiki', 'board']) {
    const origin = curfew.url.replace('//', `//${name}.`);
    assert.equal((await open(origin)).status, 401);
    const { body } = await open(origin, { jar: await signInAt(curfew, origin, 'alice') });
    assert.deepEqual([body.app, body.headers['x-auth-user']], [name, 'alice']);
  }
});

/** Gives the code with which the socket closed, which must be within five seconds of `cause`. */
async function closedBy(socket, cause) {
  const closed = once(socket, 'close');
  await cause();
  const start = performance.now();
  const [code] = await closed;
  assert.ok(performance.now() - start < 5000);
  return code;
}

test('by the recipes for one host and for WebSockets, a socket ends with its session', async (t) => {
  // With the package in place, npm needs no registry.
  const dir = tempDir();
  cpSync(join(root, 'node_modules/ws'), join(dir, 'node_modules/ws'), { recursive: true });
  const env = { npm_config_offline: 'true', npm_config_audit: 'false', npm_config_update_notifier: 'false' };
  const script = [...under('One host'), ...under('WebSockets')];
  const curfew = await followed(t, script, { app: await freePort(), dir, env });

  const jar = await signInAt(curfew, curfew.url, 'alice');
  assert.match((await open(curfew.url, { jar })).text, /new WebSocket/);
  const { socket, first } = await connect(curfew.url, jar);
  assert.match(await first, /^Hello, alice/);
  // It outlasts a further check.
  for (let n = 0; n < 2; n++) await once(socket, 'message');
  assert.equal(await closedBy(socket, () => curfew.logout(jar)), 4401);
  assert.equal((await connect(curfew.url, jar)).status, 401);
});

test('the example closes a socket whose session it cannot ask about', async (t) => {
  const json = (status, body) => (response) => response.writeHead(status).end(JSON.stringify(body));
  const FAULTS = {
    error: json(503, { active: true }),
    nonsense: json(200, { active: 'yes' }),
    reset: (response) => response.destroy(),
    silence: () => {},
  };
  const broken = new Set();
  const standIn = await serve(({ headers: { 'x-auth-session': name } }, response) =>
    (broken.has(name) ? FAULTS[name] : json(200, { active: true }))(response),
  );
  const port = await freePort();
  const server = await startServer('node', [join(root, 'examples/websocket/server.js')], port, {
    env: { ...cleanEnv, PORT: port, CURFEW_URL: standIn.origin },
  });
  atEnd(t, () => server.kill());
  const tryFault = async (name) => {
    const { socket, first } = await connect(`http://localhost:${port}`, [], { 'x-auth-session': name });
    await first;
    assert.equal(await closedBy(socket, () => broken.add(name)), 1013, name);
  };
  await Promise.all(Object.keys(FAULTS).map(tryFault));
});
