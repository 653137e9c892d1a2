// `smoke`, `revoke` and `sweep`, against a live deployment.

import assert from 'node:assert/strict';
import { test } from 'node:test';
import { decodeJwt } from 'jose';
import { startProvider } from '../provider/provider.js';
import { statuses, workspace } from '../support/cli.js';
import { PASSWORD, startCurfew, variables } from '../support/curfew.js';
import { proxyTo } from '../support/http.js';
import { serve, until } from '../support/process.js';
import { startRedis } from '../support/redis.js';

const here = workspace();
const input = PASSWORD;

for (const session_mode of ['bearer', 'cookie']) {
  test(`smoke proves a deployment in ${session_mode} mode, with a warning`, async (t) => {
    const app = await startCurfew(t, { session_mode }, { base: '/base' });
    const { code, tenants, stderr } = await here.checks('smoke -u alice', {
      input,
      env: variables(app.settings),
    });
    assert.deepEqual([code, Object.values(statuses(tenants.environment))], [0, Array(5).fill('pass')]);
    assert.match(stderr, /ends every session of `alice`/);
  });
}

test('smoke fails a sign-out that is only for show, and a wrong password', async (t) => {
  const app = await startCurfew(t);
  const { origin } = await serve((request, response) =>
    request.url.endsWith('/logout') ? response.writeHead(204).end() : proxyTo(app.port)(request, response),
  );
  const { code, tenants } = await here.checks(`smoke -u alice --url ${origin}`, { input });
  assert.deepEqual(
    [code, Object.values(statuses(tenants[origin]))],
    [1, ['pass', 'pass', 'fail', 'fail', 'fail']],
  );
  assert.match(
    (await here.curfew(`smoke -u alice --url ${origin}`, { input: 'wrong' })).stdout,
    /FAIL +sign_in +Signing in gave 401/,
  );
});

test('revoke ends a user’s sessions, as a local admin or with a token, and leaves none of its own', async (t) => {
  const provider = await startProvider();
  provider.accounts['a/b c+d'] = {};
  const app = await startCurfew(t, {}, { provider });
  const [odd, bob, root] = [await app.sso('a/b c+d'), await app.login('bob'), await app.login('root')];

  const denied = await here.curfew(`revoke user:bob --url ${app.url} -u alice`, { input });
  assert.deepEqual([denied.code, /role `admin`/.test(denied.stderr)], [1, true]);
  const { stdout } = await here.curfew(
    ['revoke', 'user:oidc:a/b c+d', '--url', app.url, '-u', 'root', '--json'],
    { input },
  );
  assert.deepEqual([JSON.parse(stdout).sessionsEnded, await app.live(odd, bob)], [1, [false, true]]);
  await here.curfew(`revoke Bob --url ${app.url}`, { env: { CURFEW_ADMIN_TOKEN: root.accessToken } });
  assert.deepEqual(await app.live(bob, root), [false, true]);
  assert.equal((await app.auth('sessions', { token: root.accessToken })).body.sessions.length, 1);
});

for (const store of ['SQLite', 'Redis']) {
  test(`sweep clears users who never returned from ${store}, and keeps the others`, async (t) => {
    const redis = store === 'Redis' ? await startRedis() : null;
    const app = await startCurfew(t, { session_ttl: '1' }, { redis, provider: await startProvider() });
    const gone = await app.sso('alice');
    await app.restart({ session_ttl: '1h' });
    const [live, revoked] = [await app.login('alice'), await app.login('bob')];
    await app.logout(revoked);
    await until(() => Date.now() > (decodeJwt(gone.refreshToken).exp + 1) * 1000);

    const where = redis ? `--runtime-config-file ${redis.config}` : `--state-dir ${app.stateDir}`;
    const sweep = async (flag = '') =>
      JSON.parse((await here.curfew(`sweep --json ${where}${flag}`, { env: variables(app.settings) })).stdout)
        .tenants.environment;
    // Three of them are what made her findable by username and by address.
    const expected = { usersSeen: 3, usersRemoved: 1, keysRemoved: 8 };
    assert.deepEqual(
      [await sweep(' --dry-run'), await sweep(), await sweep()],
      [expected, expected, { usersSeen: 2, usersRemoved: 0, keysRemoved: 0 }],
    );
    assert.deepEqual(await app.live(live, revoked), [true, false]);
  });
}
