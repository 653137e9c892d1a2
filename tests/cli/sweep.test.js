// `curfew sweep`, beside a live deployment.

import assert from 'node:assert/strict';
import { test } from 'node:test';
import { decodeJwt } from 'jose';
import { startProvider } from '../provider/provider.js';
import { succeeds, workspace } from '../support/cli.js';
import { startCurfew, variables } from '../support/curfew.js';
import { until } from '../support/process.js';
import { startRedis } from '../support/redis.js';

const here = workspace();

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

test('with no tenants file, sweep --all takes the environment’s tenant, and fails if there is none', async (t) => {
  const app = await startCurfew(t, {}, { redis: null });
  await app.login('alice');
  const [words, env] = [`sweep --all --json --state-dir ${app.stateDir}`, variables(app.settings)];
  const swept = async (folder) => JSON.parse((await succeeds(folder.curfew(words, { env }))).stdout).tenants;
  assert.deepEqual(await swept(here), { environment: { usersSeen: 1, usersRemoved: 0, keysRemoved: 0 } });
  const withFile = workspace({ 'tenants.toml': '[tenants.a]\npublic_url = "https://a.test"' });
  assert.deepEqual(Object.keys(await swept(withFile)), ['a']);

  const { code, stderr } = await here.curfew(words);
  assert.match(stderr, /no tenants.toml here.*`public_url`/);
  assert.equal(code, 2);
});
