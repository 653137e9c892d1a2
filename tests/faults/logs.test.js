// What an operator can learn from the log.

import assert from 'node:assert/strict';
import { test } from 'node:test';
import { GUARD_LINES, MANIFEST, PASSWORD, builtWith, startCurfew } from '../support/curfew.js';
import { send } from '../support/http.js';
import { freePort, until } from '../support/process.js';
import { startRedis } from '../support/redis.js';

test('each line has its time and tenant, an error has its own route and its cause, and none has a secret', async (t) => {
  const [redis, began] = [await startRedis(), Date.now()];
  const settings = {
    oidc_issuer: `http://127.0.0.1:${await freePort()}`,
    oidc_client_id: 'c',
    oidc_client_secret: 'hunter2',
  };
  const app = await startCurfew(t, settings, { redis, from: builtWith(MANIFEST + GUARD_LINES) });
  const { accessToken: token } = await app.login();
  await app.auth('oidc/login?return_to=/hunter2');
  await redis.command('CONFIG', 'SET', 'maxmemory', '1');
  await app.tryLogin('alice');
  await redis.stop();
  await Promise.all([
    ...['verify', 'me', 'sessions'].map((route) => app.auth(`${route}?hunter2`, { token })),
    send(`${app.url}/api/hello/hunter2`, { token }),
  ]);

  const lines = () =>
    app.server.log
      .split('\n')
      .filter((line) => line.startsWith('{'))
      .map((line) => JSON.parse(line));
  for (const [route, cause] of [
    ['/api/v1/auth/oidc/login', /refused the connection/],
    ['/api/v1/auth/login', /is full/],
    ...['verify', 'me', 'sessions'].map((name) => [`/api/v1/auth/${name}`, /connection|in time/]),
    ['/api/', /connection|in time/],
  ]) {
    const line = await until(() => lines().find((each) => each.route === route), route, 10_000);
    assert.match(line.error_description, cause);
  }
  for (const { log, at, tenant } of lines())
    assert.deepEqual([['audit', 'error'].includes(log), at >= began, tenant], [true, true, app.url]);
  for (const secret of ['hunter2', token, PASSWORD, app.settings.token_secrets])
    assert.ok(!app.server.log.includes(secret));
});
