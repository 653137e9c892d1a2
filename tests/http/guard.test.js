// The guard, in front of the example API, attached as examples/spin-app/guarded.toml says.

import assert from 'node:assert/strict';
import { once } from 'node:events';
import { readFileSync, writeFileSync } from 'node:fs';
import { request } from 'node:http';
import { join } from 'node:path';
import { test } from 'node:test';
import { GUARD_LINES, MANIFEST, builtWith, ok, refused, startCurfew } from '../support/curfew.js';
import { send } from '../support/http.js';
import { FORGED_HEADERS } from '../support/identity.js';
import { root } from '../support/process.js';

const withLine = (line) => builtWith(MANIFEST + GUARD_LINES.replace('guard_role = ""', line));
const guarded = (role = '') => withLine(`guard_role = "${role}"`);

const app = await startCurfew(null, {}, { from: guarded() });
const hello = `${app.url}/api/hello`;

test('the API is reachable when signed in, and refused on the first request after signing out', async () => {
  refused(await send(hello), 401, 'missing_token');
  const tokens = await app.login('alice');
  assert.equal(ok(await send(hello, { token: tokens.accessToken })).identity['x-auth-roles'], 'editor');
  await app.logout(tokens);
  refused(await send(hello, { token: tokens.accessToken }), 401, 'token_revoked');
});

test('identity headers from the client are removed in any spelling, and the app’s own stay', async () => {
  const { accessToken: token } = await app.login('bob');
  const own = { 'x-auth': 'a', 'x-auth-token': 'b', 'x-authorization': 'c' };
  const { identity } = ok(await send(hello, { token, headers: { ...FORGED_HEADERS, ...own } }));
  assert.deepEqual(identity, {
    ...own,
    'x-auth-session': (await app.auth('verify', { token })).headers['x-auth-session'],
    'x-auth-subject': 'user:bob',
    'x-auth-user': 'bob',
    'x-auth-email': '',
    'x-auth-roles': '',
  });
});

test('headers that belong to the connection do not stop a request', async () => {
  const headers = {
    'keep-alive': 'timeout=5',
    'proxy-connection': 'keep-alive',
    te: 'trailers',
    upgrade: 'h2c',
  };
  assert.equal(
    ok(await send(`${hello}/a?b`, { token: (await app.login()).accessToken, headers })).path,
    '/api/hello/a',
  );
});

test('bodies stream both ways, past the limit on Curfew’s own routes', async () => {
  const sent = request(hello, {
    method: 'POST',
    family: 4,
    agent: false,
    headers: { authorization: `Bearer ${(await app.login()).accessToken}` },
  });
  sent.write('first');
  const [response] = await once(sent, 'response');
  let size = 0;
  for await (const chunk of response) {
    // The rest is sent only once the beginning has come back.
    if (size === 0) sent.end(Buffer.alloc(3_000_000));
    size += chunk.length;
  }
  assert.equal(size, 3_000_005);
});

test('in cookie mode and under a base path, a person is sent to sign in, and guard_role decides', async (t) => {
  const app = await startCurfew(t, { session_mode: 'cookie' }, { from: guarded('editor'), base: '/base' });
  const { headers } = await send(`${app.url}/api/hello?a=b`, { headers: { accept: 'text/html' } });
  assert.equal(headers.location, `${app.url}/login?return_to=%2Fbase%2Fapi%2Fhello%3Fa%3Db`);
  const [alice, bob] = [new Map(), new Map()];
  await Promise.all([app.login('alice', { jar: alice }), app.login('bob', { jar: bob })]);
  ok(await send(`${app.url}/api/hello`, { jar: alice }));
  refused(await send(`${app.url}/api/hello`, { jar: bob }), 403, 'insufficient_role');
  refused(
    await send(`${app.url}/api/hello`, {
      jar: alice,
      method: 'POST',
      headers: { origin: 'https://other.test' },
    }),
    403,
    'cross_site_request',
  );
});

test('an answer that says nothing of caching gets no-store, and one that does keeps its own', async () => {
  const { accessToken: token } = await app.login();
  assert.equal((await send(hello, { token })).headers['cache-control'], 'no-store');
  assert.equal((await send(`${hello}/cached`, { token })).headers['cache-control'], 'private, max-age=60');
});

const WRONG_LINES = [
  'guard_roles = "admin"',
  'guard_role = " "',
  'guard_paths = "/api/hello role=admin"',
  'guard_rules = "/api/hello roles=admin"',
];

test('`curfew up` refuses a role or rule that is misspelt or blank', async (t) => {
  for (const line of WRONG_LINES)
    await assert.rejects(startCurfew(t, {}, { from: withLine(line) }), /spin.toml.*guard_r(ole|ules)/);
});

/**
 * A plain `spin up` makes none of the command's checks, and the embedded host cannot start without them.
 * So the line's variable gets a name that the command does not know, in the manifest and in the guard's code.
 */
function withUncheckedLine(line) {
  const [name] = line.split(' ');
  const rename = (text) => text.replaceAll(name, name.replace('guard', 'outer'));
  const lines = GUARD_LINES.replace('guard_role = ""', line).replace(
    'target/components/guard.wasm',
    'guard.wasm',
  );
  const dir = builtWith(MANIFEST + rename(lines));
  const code = readFileSync(join(root, 'target/components/guard.wasm'), 'latin1');
  writeFileSync(join(dir, 'guard.wasm'), rename(code), 'latin1');
  return dir;
}

test('the guard itself admits nobody under a role or rule that is misspelt or blank', async (t) => {
  for (const line of WRONG_LINES) {
    const app = await startCurfew(t, {}, { from: withUncheckedLine(line) });
    const answer = await send(`${app.url}/api/hello`, { token: (await app.login('bob')).accessToken });
    refused(answer, 503, 'misconfigured', /`outer_\w+`/);
  }
});

test('rules leave paths open, greet those who are known, and ask for roles, however a path is spelt', async (t) => {
  const rules = `
    /api/hello/assets/... open
    /api/hello/home identify
    /api/hello/staff any_role=admin,editor`;
  const from = withLine(`guard_rules = """${rules}"""`);
  const app = await startCurfew(t, { session_mode: 'cookie' }, { from, base: '/base' });
  const [alice, bob] = [new Map([['theme', 'dark']]), new Map()];
  await Promise.all([app.login('alice', { jar: alice }), app.login('bob', { jar: bob })]);
  const get = (path, jar, headers = FORGED_HEADERS) =>
    send(app.url, { path: `/base/api/hello${path}`, jar, headers });
  const seen = async (path, jar) => {
    const { status, body } = await get(path, jar);
    return status === 200 ? body.identity['x-auth-user'] : status;
  };
  for (const [path, expected] of [
    ['/assets/a.css', ['', '', '']],
    ['/home', ['', 'bob', 'alice']],
    ['/home/more', [401, 'bob', 'alice']],
    ['/staff', [401, 403, 'alice']],
    ['/STAFF/a', [401, 403, 'alice']],
    ['/st%61ff', [401, 403, 'alice']],
    ['/assets/../staff', [401, 403, 'alice']],
    ['/assets/%2e%2e/staff', [401, 403, 'alice']],
    ['/assets/..;/staff', [401, 403, 'alice']],
    ['//staff', [401, 403, 'alice']],
  ]) {
    assert.deepEqual(
      await Promise.all([undefined, bob, alice].map((jar) => seen(path, jar))),
      expected,
      path,
    );
  }
  for (const path of ['/staff', '/assets/a']) assert.equal(ok(await get(path, alice)).cookie, 'theme=dark');
  assert.equal(ok(await get('/home', bob)).cookie, null);
  assert.equal((await get('/assets/a')).headers['cache-control'], undefined);
  const twice = { 'spin-path-info': ['/staff', '/assets/a'] };
  assert.equal(ok(await get('/assets/a', undefined, twice)).rest, '/assets/a');
  const page = await get('/staff', bob, { accept: 'text/html' });
  assert.deepEqual([page.status, page.text.includes(`href="${app.url}/logout">Sign out`)], [403, true]);
});

test('a role for a path that is on none of the component’s routes is refused', async (t) => {
  const from = withLine('guard_rules = "/staff role=admin"');
  await assert.rejects(startCurfew(t, {}, { from }), /role at \/staff.*whole path/);
});
