// @ts-check
// A Curfew node to measure, with the empty component beside it on the same runtime.

import { readFileSync, readdirSync } from 'node:fs';
import { join } from 'node:path';
import { PASSWORD, USERS, builtWith, hash, startCurfew } from '../tests/support/curfew.js';
import { cleanEnv, root, tempDir } from '../tests/support/process.js';

/** @typedef {any} App The tests' handle on a running node. */

const EMPTY =
  '\n[[trigger.http]]\nroute = "/empty"\ncomponent = "empty"\n[component.empty]\nsource = "target/components/empty.wasm"\n';
const VERIFY_PATH = '/api/v1/auth/verify';
export const GUARDED_PATH = '/api/hello';
// Wasmtime recompresses code that its cache has served often, which would take a core from the load.
Object.assign(cleanEnv, { XDG_CACHE_HOME: tempDir() });

/** A checkout's own manifest, with its guard in front of the empty component. @param {string} checkout */
function withEmpty(checkout) {
  const text = (/** @type {string} */ name) => readFileSync(join(checkout, name), 'utf8');
  const guarded = text('examples/spin-app/guarded.toml').replace('example-api.wasm', 'empty.wasm');
  return builtWith(text('spin.toml') + EMPTY + guarded, checkout);
}

/**
 * Started twice, so that it runs from compiled code in the cache, and its memory is not a compiler's.
 * @param {object | null} redis @param {object} [settings] @param {object} [provider]
 * @param {string} [checkout] A built checkout, whose command serves its components.
 * @returns {Promise<App>}
 */
export async function startNode(redis, settings = {}, provider = undefined, checkout = root) {
  const [from, program] = [withEmpty(checkout), join(checkout, 'target/release/curfew')];
  const app = await startCurfew(
    null,
    { access_token_ttl: '1d', ...settings },
    /** @type {any} */ ({ from, program, redis, provider, quiet: true, stateDir: tempDir() }),
  );
  await app.restart();
  return app;
}

/** Settings that add `user0` to `user7`, whose hashes cost what `curfew user add` gives. */
export async function withRealHashes() {
  const password_hash = await hash(PASSWORD, 19456, 2);
  return {
    local_users: [
      ...USERS,
      ...Array.from({ length: 8 }, (_, n) => ({ username: `user${n}`, password_hash })),
    ],
  };
}

/** @param {App} app @param {{accessToken: string}[]} sessions @returns {import('./load.js').Target} */
export function target(app, sessions, path = VERIFY_PATH) {
  return {
    url: `http://127.0.0.1:${app.port}${path}`,
    header: 'Authorization',
    values: sessions.map(({ accessToken }) => `Bearer ${accessToken}`),
  };
}

/**
 * Someone who only browses an app, and whose access cookie has expired.
 * @param {App} app In cookie mode.
 * @returns {Promise<import('./load.js').Target>}
 */
export async function visitor(app, path = VERIFY_PATH) {
  const jar = new Map();
  await app.sso('alice', { jar });
  return {
    ...target(app, [], path),
    header: 'Cookie',
    values: [`cameleer-refresh=${jar.get('cameleer-refresh')}`],
  };
}

/** The resident megabytes of the node's processes: now, or at their peak. @param {App} app */
export function megabytes(app, field = 'VmRSS') {
  const tasks = `/proc/${app.server.pid}/task`;
  const children = readdirSync(tasks).flatMap((task) =>
    read(`${tasks}/${task}/children`).split(' ').filter(Boolean),
  );
  const sizes = [app.server.pid, ...children].map((pid) =>
    Number(read(`/proc/${pid}/status`).match(`${field}:\\s*(\\d+)`)?.[1]),
  );
  return (sizes.reduce((sum, size) => sum + size) * 1024) / 1e6;
}

/** A thread may end between being listed and being read. @param {string} path */
function read(path) {
  try {
    return readFileSync(path, 'utf8');
  } catch {
    return '';
  }
}
