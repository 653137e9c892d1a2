// `curfew revoke`, against a live deployment.

import assert from 'node:assert/strict';
import { test } from 'node:test';
import { startProvider } from '../provider/provider.js';
import { workspace } from '../support/cli.js';
import { PASSWORD, startCurfew } from '../support/curfew.js';

const here = workspace();
const input = PASSWORD;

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
