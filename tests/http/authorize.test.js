// The guard and the routes for proxies make one decision.

import assert from 'node:assert/strict';
import { test } from 'node:test';
import { GUARD_LINES, MANIFEST, builtWith, startCurfew } from '../support/curfew.js';
import { send } from '../support/http.js';

const RULES = 'guard_role = "editor"\nguard_rules = "/api/hello/public identify"';
const app = await startCurfew(
  null,
  {},
  { from: builtWith(MANIFEST + GUARD_LINES.replace('guard_role = ""', RULES)) },
);

const [editor, other, signedOut] = [
  await app.login('alice'),
  await app.login('bob'),
  await app.login('root'),
];
await app.logout(signedOut);

for (const [who, tokens, atPrivate, atPublic] of [
  ['someone with the role', editor, [200, 'alice'], [200, 'alice']],
  ['someone without the role', other, [403, 'insufficient_role'], [200, '']],
  ['someone who has signed out', signedOut, [401, 'token_revoked'], [200, '']],
  ['someone with no token', {}, [401, 'missing_token'], [200, '']],
]) {
  test(`the guard and a proxy's check treat ${who} alike`, async () => {
    const outcome = async (path) => {
      const { status, body, headers } = await send(app.url + path, { token: tokens.accessToken });
      return [status, body?.error ?? (body?.identity ?? headers)['x-auth-user']];
    };
    assert.deepEqual(await outcome('/api/hello/private'), atPrivate);
    assert.deepEqual(await outcome('/api/v1/auth/verify?role=editor'), atPrivate);
    assert.deepEqual(await outcome('/api/hello/public'), atPublic);
    assert.deepEqual(await outcome('/api/v1/auth/identify?role=editor'), atPublic);
  });
}
