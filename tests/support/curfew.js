// The built components, served by `curfew up`: on Spin if SPIN_BIN is set, else on the embedded host.

import assert from 'node:assert/strict';
import { randomBytes } from 'node:crypto';
import { readFileSync, symlinkSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { argon2id } from 'hash-wasm';
import { send } from './http.js';
import { checkAnswer } from './openapi.js';
import { atEnd, cleanEnv, freePort, memoryDir, root, startServer, tempDir } from './process.js';
import { startRedis } from './redis.js';

export const curfewBin = join(root, 'target/release/curfew');
export const runtime = process.env.SPIN_BIN ? 'spin' : 'embedded';
export const PASSWORD = 'correct horse ✓';
export const secret = () => randomBytes(24).toString('hex');

/** Cheap by default, since tests sign in thousands of times. */
export function hash(password = PASSWORD, memorySize = 64, iterations = 1) {
  return argon2id({
    password,
    salt: randomBytes(16),
    parallelism: 1,
    iterations,
    memorySize,
    hashLength: 32,
    outputType: 'encoded',
  });
}

const password_hash = await hash();
export const USERS = [
  { username: 'alice', password_hash, name: 'Alice Liddell', email: 'alice@example.test', roles: ['editor'] },
  { username: 'bob', password_hash },
  { username: 'root', password_hash, roles: ['admin'] },
];

export function variables(settings) {
  const text = (value) => (typeof value === 'string' ? value : JSON.stringify(value));
  return Object.fromEntries(
    Object.entries(settings).map(([name, value]) => [`SPIN_VARIABLE_${name.toUpperCase()}`, text(value)]),
  );
}

export const MANIFEST = readFileSync(join(root, 'spin.toml'), 'utf8');

export const GUARD_LINES = readFileSync(join(root, 'examples/spin-app/guarded.toml'), 'utf8');

/** A folder for `from`, with a checkout's built components and another manifest. */
export function builtWith(manifest, checkout = root) {
  const dir = tempDir();
  writeFileSync(join(dir, 'spin.toml'), manifest);
  symlinkSync(join(checkout, 'target'), join(dir, 'target'));
  return dir;
}

/** `t` is the test that it lives for; without one, it lives until the process ends. */
export async function startCurfew(
  t,
  settings = {},
  {
    base = '',
    provider,
    redis,
    from = root,
    quiet,
    origin,
    env,
    on = runtime,
    program = curfewBin,
    stateDir = memoryDir(),
  } = {},
) {
  const port = await freePort();
  const ownRedis =
    redis === undefined && process.env.CURFEW_TEST_STORE === 'redis' ? await startRedis() : null;
  const url = settings.public_url ?? `${origin ?? `http://localhost:${port}`}${base}`;
  const defaults = {
    public_url: url,
    token_secrets: secret(),
    local_users: USERS,
    ...provider?.register(url),
  };
  const app = new App({
    port,
    url,
    base,
    provider,
    from,
    quiet,
    env,
    on,
    program,
    stateDir,
    redis: redis ?? ownRedis,
    settings: { ...defaults, ...settings },
  });
  if (t) atEnd(t, () => Promise.all([app.stop(), ownRedis?.stop()]));
  await app.start();
  return app;
}

class App {
  constructor(fields) {
    Object.assign(this, fields);
  }

  async start() {
    const args = [
      'up',
      '--from',
      this.from,
      '--runtime',
      this.on,
      '--listen',
      `127.0.0.1:${this.port}`,
      '--state-dir',
      this.stateDir,
    ];
    if (this.redis) args.push('--runtime-config-file', this.redis.config);
    const env = { ...cleanEnv, ...this.env, ...variables(this.settings) };
    this.server = await startServer(this.program, args, this.port, {
      env,
      cwd: this.stateDir,
      quiet: this.quiet,
    });
  }

  /** With SIGKILL. */
  stop() {
    return this.server?.kill();
  }

  async restart(changes = {}) {
    await this.stop();
    Object.assign(this.settings, changes);
    await this.start();
  }

  async emptyStore() {
    await this.redis?.command('FLUSHALL');
    this.stateDir = memoryDir();
    await this.restart();
  }

  async request(path, options) {
    const answer = await send(`http://localhost:${this.port}${this.base}${path}`, options);
    checkAnswer(path, answer);
    return answer;
  }

  auth(route, options) {
    return this.request(`/api/v1/auth/${route}`, options);
  }

  tryLogin(username, password = PASSWORD, options = {}) {
    return this.auth('login', { json: { username, password }, ...options });
  }

  async login(username = 'alice', options = {}) {
    return ok(await this.tryLogin(username, PASSWORD, options));
  }

  /** Starts single sign-on and goes through the provider, as far as the callback's parameters. */
  async beginSso(sub, { jar = new Map(), providerJar = new Map(), query = '', rewrite = (url) => url } = {}) {
    const start = await this.auth(`oidc/login${query}`, { jar });
    if (start.status !== 302) return { failed: start };
    return {
      jar,
      parameters: await this.provider.authorize(rewrite(start.headers.location), sub, providerJar),
    };
  }

  finishSso({ failed, jar, parameters }) {
    return failed ?? this.auth('oidc/callback', { json: parameters, jar });
  }

  async trySso(sub = 'alice', options = {}) {
    return this.finishSso(await this.beginSso(sub, options));
  }

  async sso(sub, options) {
    return ok(await this.trySso(sub, options));
  }

  async me({ accessToken }) {
    return ok(await this.auth('me', { token: accessToken }));
  }

  refresh({ refreshToken }) {
    return this.auth('refresh', { json: { refreshToken } });
  }

  logout({ accessToken }, query = '') {
    return this.auth(`logout${query}`, { method: 'POST', token: accessToken });
  }

  /** For each of the sessions, whether its access token works. */
  live(...sessions) {
    return Promise.all(
      sessions.map(async ({ accessToken }) => {
        const { status } = await this.auth('verify', { token: accessToken });
        assert.ok(status === 200 || status === 401, `verify answered ${status}`);
        return status === 200;
      }),
    );
  }

  async audit(query = '') {
    const { accessToken } = await this.login('root');
    return ok(await this.request(`/api/v1/admin/audit?${query}`, { token: accessToken })).events;
  }
}

export function ok({ status, body, text }) {
  assert.equal(status, 200, text);
  return body;
}

/** Asserts the reason for a refusal, and that no session came of it. */
export function refused({ status, body, text, cookies }, expectedStatus, code, words = /./) {
  assert.deepEqual([status, body?.error], [expectedStatus, code], text);
  assert.match(body.error_description, words);
  assert.ok(!cookies.some((cookie) => /-(access|refresh)=[^;]/.test(cookie)));
}
