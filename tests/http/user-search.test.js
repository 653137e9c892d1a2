// Finding a person by name, on the API and with `curfew revoke`.

import assert from 'node:assert/strict';
import { test } from 'node:test';
import { startProvider } from '../provider/provider.js';
import { workspace } from '../support/cli.js';
import { ok, refused, startCurfew } from '../support/curfew.js';
import { times } from '../support/process.js';

const [provider, here] = [await startProvider(), workspace()];
const app = await startCurfew(null, {}, { provider });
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

test('a person is found by username, address or subject, in any case', async () => {
  await signIn('Xy7|q', 'Zoë K', { name: 'Zoë Kay' });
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
