// The directory entries by which a provider's user is found, as Redis holds them.

import assert from 'node:assert/strict';
import { test } from 'node:test';
import { startProvider } from '../provider/provider.js';
import { workspace } from '../support/cli.js';
import { ok, startCurfew, variables } from '../support/curfew.js';
import { startRedis } from '../support/redis.js';

const [provider, redis, here] = [await startProvider(), await startRedis(), workspace()];
const app = await startCurfew(null, {}, { provider, redis });
const { accessToken: token } = await app.login('root');

async function found(q) {
  const { users } = ok(await app.request(`/api/v1/admin/users?${new URLSearchParams({ q })}`, { token }));
  return users.map(({ subject }) => subject);
}

function signIn(sub, username, claims = {}) {
  provider.accounts[sub] = { username, email: `${sub}@corp.test`, email_verified: true, ...claims };
  return app.sso(sub);
}

test('a search never lists the store', async () => {
  await signIn('z1', 'zoe');
  await redis.command('CONFIG', 'RESETSTAT');
  for (const q of ['zoe', 'z1@corp.test', 'user:oidc:z1', 'z1'])
    assert.deepEqual(await found(q), ['user:oidc:z1'], q);
  assert.deepEqual(await found('nobody'), []);
  assert.doesNotMatch(await redis.command('INFO', 'commandstats'), /cmdstat_(keys|scan)/);
});

test('an old name finds nobody and leaves no key, even when an older session is refreshed', async () => {
  const older = await signIn('r1', 'before');
  const keys = (await redis.keys('*|name|*')).length;
  await signIn('r1', 'after');
  ok(await app.refresh(older));
  assert.deepEqual([await found('before'), await found('after')], [[], ['user:oidc:r1']]);
  assert.equal((await redis.keys('*|name|*')).length, keys);
});

test('a session with no entry becomes findable when it is next used, and a sweep clears the index', async () => {
  const leaving = await signIn('s1', 'swept');
  const staying = await signIn('s2', 'kept', { email: null });
  await redis.command('DEL', ...(await redis.keys('*|name|*')), ...(await redis.keys('*|card')));
  assert.deepEqual([await found('kept'), await found('user:oidc:s2')], [[], ['user:oidc:s2']]);
  await app.restart({ oidc_recheck: 'off' });
  for (const tokens of [leaving, staying]) ok(await app.refresh(tokens));
  assert.deepEqual([await found('swept'), await found('kept')], [['user:oidc:s1'], ['user:oidc:s2']]);

  await app.logout(leaving, '?scope=device');
  const sweep = (flag) =>
    here.curfew(`sweep --json --runtime-config-file ${redis.config}${flag}`, {
      env: variables(app.settings),
    });
  const counts = async (flag) => JSON.parse((await sweep(flag)).stdout).tenants.environment;
  assert.deepEqual(await counts(' --dry-run'), await counts(''));
  assert.deepEqual([await found('swept'), await found('kept')], [[], ['user:oidc:s2']]);
  assert.equal((await redis.keys('*|name|*')).length, 1);
});
