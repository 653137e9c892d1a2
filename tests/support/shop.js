// Someone's Spin app, a shop, for `curfew add` to guard.

import assert from 'node:assert/strict';
import { readdirSync, readFileSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { workspace } from './cli.js';
import { curfewBin, PASSWORD, runtime } from './curfew.js';
import { send } from './http.js';
import { atEnd, root, startServer } from './process.js';

export const WASM = readFileSync(join(root, 'target/components/example-api.wasm'));
export const PAGE = { accept: 'text/html', 'sec-fetch-mode': 'navigate' };
export const SHOP = readFileSync(join(root, 'tests/support/shop.toml'), 'utf8');

/** The shop, with each pair of `changes` made once. */
export function shop(changes = [], files = {}) {
  let text = SHOP;
  for (const [from, to] of changes) {
    assert.ok(text.includes(from), from);
    text = text.replace(from, () => to);
  }
  return workspace({ 'spin.toml': text, 'shop.wasm': WASM, ...files });
}

/** Every file, with its content and the time that it was written. */
export function snapshot({ dir }) {
  return readdirSync(dir, { recursive: true }).map((name) => {
    const file = statSync(join(dir, name));
    return file.isFile() ? [name, file.mtimeMs, readFileSync(join(dir, name), 'base64').slice(-99)] : name;
  });
}

/** With `plain`, it is `spin up` itself where there is Spin. */
export async function up(t, { dir }, port, { plain = false, program = curfewBin } = {}) {
  const [command, ...args] =
    plain && runtime === 'spin' ? [process.env.SPIN_BIN, 'up'] : [program, 'up', '--runtime', runtime];
  const server = await startServer(command, [...args, '--listen', `127.0.0.1:${port}`], port, { cwd: dir });
  atEnd(t, () => server.kill());
}

/** A visitor is sent to sign in, gets in, and is out again after signing out. Returns the cookies' names. */
export async function visit(url, path) {
  const jar = new Map();
  const stranger = await send(url + path, { headers: { ...PAGE, 'x-auth-subject': 'user:alice' } });
  assert.equal(stranger.status, 302, stranger.text);
  const form = await send(new URL(stranger.headers.location, url).href, { headers: PAGE });
  assert.deepEqual([form.status, form.text.includes('/curfew/')], [200, true]);
  await send(`${url}/api/v1/auth/login`, { json: { username: 'alice', password: PASSWORD }, jar });
  const copy = new Map(jar);
  assert.equal((await send(url + path, { jar })).body.identity['x-auth-subject'], 'user:alice');
  assert.equal((await send(`${url}/api/v1/auth/logout`, { method: 'POST', jar })).status, 204);
  assert.equal((await send(url + path, { jar: copy })).status, 401);
  return [...copy.keys()];
}
