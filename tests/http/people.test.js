// Finding a person by name, on the API and with `curfew revoke`.

import assert from 'node:assert/strict';
import { test } from 'node:test';
import { startProvider } from '../provider/provider.js';
import { workspace } from '../support/cli.js';
import { ok, refused, startCurfew, variables } from '../support/curfew.js';
import { times } from '../support/process.js';
import { startRedis } from '../support/redis.js';

const [provider, redis, here] = [await startProvider(), await startRedis(), workspace()];
const app = await startCurfew(null, {}, { provider, redis });
const { accessToken: token } = await app.login('root');

const search = (q, options = { token }) =>
  app.request(`/api/v1/admin/users?${new URLSearchParams({ q })}`, options);
const found = async (q) => ok(await search(q)).users.map(({ subject }) => subject);
const revoke = (who) =>
  here.curfew(['revoke', who, '--url', app.url], { env: { CURFEW_ADMIN_TOKEN: token } });

function signIn(sub, username, claims = {}) {
  provider.accounts[sub] = { username, email: `${sub}@corp.test`, email_verified: true, ...claims };
  return app.sso(sub);
}

test('a person is found by username, address or subject, in any case, and with no listing of the store', async () => {
  await signIn('Xy7|q', 'Zoë K', { name: 'Zoë Kay' });
  await redis.command('CONFIG', 'RESETSTAT');
  for (const q of [
    'ZOË k',
    ' xy7|Q@corp.test ',
    'user:oidc:Xy7|q',
    'USER:OIDC:xy7|q',
    'oidc:xy7|q',
    'Xy7|q',
  ]) {
    const person = {
      subject: 'user:oidc:Xy7|q',
      username: 'Zoë K',
      name: 'Zoë Kay',
      email: 'Xy7|q@corp.test',
    };
    assert.deepEqual(ok(await search(q)).users, [{ ...person, provider: 'oidc' }], q);
  }
  assert.doesNotMatch(await redis.command('INFO', 'commandstats'), /cmdstat_(keys|scan)/);
  assert.deepEqual([await found('zoë'), await found('User:Bob')], [[], ['user:bob']]);
  refused(await search(' '), 400, 'invalid_request', /`q`/);
  refused(await search('bob', { token: (await app.login('bob')).accessToken }), 403, 'insufficient_role');
});

test('all who share a name or an address are shown, and revoke then ends nothing', async () => {
  const sessions = [await app.login('alice'), await app.sso('alice')];
  for (const q of ['alice', 'alice@example.test'])
    assert.deepEqual(await found(q), ['user:alice', 'user:oidc:alice']);
  const { code, stderr } = await revoke('alice');
  assert.deepEqual([code, await app.live(...sessions)], [1, [true, true]]);
  assert.match(stderr, /user:alice[^]*user:oidc:alice/);
  await times(20, 1, (n) => signIn(`twin${n}`, 'twin'));
  assert.equal((await found('twin')).length, 20);
});

test('an old name finds nobody and leaves no key, even when an older session is refreshed', async () => {
  const older = await signIn('r1', 'before');
  const keys = (await redis.keys('*|name|*')).length;
  await signIn('r1', 'after');
  ok(await app.refresh(older));
  assert.deepEqual([await found('before'), await found('after')], [[], ['user:oidc:r1']]);
  assert.equal((await redis.keys('*|name|*')).length, keys);
});

test('revoke takes a name, says how many sessions ended, and the trail has the names', async () => {
  const sessions = [await signIn('6envpbh1', 'carol', { name: 'Carol' }), await app.sso('6envpbh1')];
  assert.equal((await revoke('karol')).code, 1);
  assert.match((await revoke('user:carol')).stdout, /Nothing was ended.*no `user:`/);
  assert.deepEqual(await app.live(...sessions), [true, true]);
  assert.match((await revoke('Carol')).stdout, /Ended 2 sessions of user:oidc:6envpbh1/);
  assert.deepEqual(
    [await app.live(...sessions), await found('carol')],
    [[false, false], ['user:oidc:6envpbh1']],
  );
  assert.deepEqual(
    (await app.audit('subject=user:oidc:6envpbh1')).map((e) => [
      e.action,
      e.username,
      e.name,
      e.actorUsername,
    ]),
    [['admin_logout', 'carol', 'Carol', 'root'], ...Array(2).fill(['login', 'carol', 'Carol', undefined])],
  );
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
