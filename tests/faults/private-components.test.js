// The components with private routes: the counter, which lets the others give up on a store that hangs,
// the hasher and the examiner.

import assert from 'node:assert/strict';
import { test } from 'node:test';
import { startProvider } from '../provider/provider.js';
import { MANIFEST, builtWith, hash, ok, refused, startCurfew } from '../support/curfew.js';
import { releasedFile } from '../support/fixtures.js';
import { send } from '../support/http.js';
import { times } from '../support/process.js';
import { startRedis, startRelay } from '../support/redis.js';

const redis = await startRedis();
const relay = await startRelay(redis);
const app = await startCurfew(null, {}, { redis: relay, provider: await startProvider() });

/** The answer that comes while the store hangs, from the increment of a key that matches on. */
async function hangingAt(key, request) {
  relay.hangAt(new RegExp(`INCRBY\\r\\n\\$\\d+\\r\\n\\S*${key}`));
  try {
    const answer = await request();
    assert.ok(relay.hangs, `no increment of ${key} was made`);
    return answer;
  } finally {
    relay.resume();
  }
}

const gaveUp = (answer) => refused(answer, 503, 'store_unavailable', /did not answer in time/);

test('a request that is inside an increment when the store hangs gets 503, and service returns', async () => {
  const { accessToken: token } = await app.login('root');
  gaveUp(await hangingAt('limit\\|hash', () => app.tryLogin('alice')));
  gaveUp(await hangingAt('slots', () => app.tryLogin('alice')));
  gaveUp(await hangingAt('limit\\|guess', () => app.tryLogin('alice', 'wrong')));
  gaveUp(await hangingAt('audit', () => app.request('/api/v1/admin/audit', { token })));
  gaveUp(await hangingAt('limit', () => app.auth('oidc/login')));
  assert.deepEqual(await app.live(await app.login('alice'), await app.sso()), [true, true]);
});

test('a sign-out with only its audit record left to write is answered, and logged', async () => {
  const tokens = await app.login('bob');
  assert.equal((await hangingAt('audit', () => app.logout(tokens))).status, 204);
  assert.deepEqual(await app.live(tokens), [false]);
  await app.server.logged(/"stored":false,.*"action":"logout","subject":"user:bob"/);
});

test('no request from outside reaches a private component', async () => {
  for (const name of ['curfew-counter', 'curfew-hasher', 'curfew-examiner']) {
    for (const [host, path] of [
      ['localhost', `/${name}`],
      [`${name}.spin.internal`, '/'],
    ]) {
      const headers = { host, 'curfew-argument': ['forged', '1000'] };
      // Spin hangs up on the second host.
      const outcome = await send(`${app.url}${path}`, { method: 'POST', headers }).catch((error) => error);
      assert.match(String(outcome.status ?? outcome.code), /^(404|405|ECONNRESET)$/);
    }
  }
  assert.deepEqual(await redis.keys('forged'), []);
});

for (const name of ['counter', 'hasher']) {
  test(`a manifest that names the ${name} but does not allow the call is told so`, async (t) => {
    const from = builtWith(MANIFEST.replaceAll(`http://curfew-${name}.spin.internal`, app.url));
    const denied = await startCurfew(t, {}, { from });
    refused(await denied.tryLogin('alice'), 503, 'misconfigured', RegExp(`${name}_component.*spin.toml`));
  });
}

test('a hasher that gives no verdict lets nobody in', async (t) => {
  const from = builtWith(MANIFEST.replace('hasher.wasm', 'empty.wasm'));
  refused(
    await (await startCurfew(t, {}, { from })).tryLogin('alice'),
    503,
    'runtime_unavailable',
    /password check/,
  );
});

test('any password reaches the hasher whole', async (t) => {
  const passwords = [' spaces ', 'a\r\nb: c\0', '✓'.repeat(341)];
  const user = async (password, n) => ({ username: `u${n}`, password_hash: await hash(password) });
  const own = await startCurfew(t, { local_users: await Promise.all(passwords.map(user)) });
  for (const [n, password] of passwords.entries()) {
    ok(await own.tryLogin(`u${n}`, password));
    for (const wrong of ['', password.slice(0, -1)])
      refused(await own.tryLogin(`u${n}`, wrong), 401, 'invalid_credentials');
  }
});

test('a node whose manifest has no counter or hasher shares the counters, and a crowd does not jam it', async (t) => {
  const from = builtWith(releasedFile('0.1.0', 'spin.toml'));
  const older = await startCurfew(t, app.settings, { redis, from });
  const slots = async () => Number(await redis.command('GET', `${app.url}|user:root|slots`));
  const before = await slots();
  refused(await older.tryLogin('root', 'wrong'), 401, 'invalid_credentials');
  ok(await older.tryLogin('root'));
  ok(await app.tryLogin('root'));
  assert.equal(await slots(), before + 2);

  const answers = await times(300, 100, async () => older.logout(await older.login('root'), '?scope=device'));
  assert.ok(answers.every(({ status }) => status === 204));
});
