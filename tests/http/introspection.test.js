// Token introspection (RFC 7662), with openid-client as the caller.

import assert from 'node:assert/strict';
import { test } from 'node:test';
import * as client from 'openid-client';
import { ok, refused, startCurfew } from '../support/curfew.js';

const SECRET = 'a secret: with +%/ in it';
const app = await startCurfew(null, { introspection_secret: SECRET });

function introspect(token) {
  const server = { issuer: app.url, introspection_endpoint: `${app.url}/api/v1/auth/introspect` };
  const config = new client.Configuration(server, 'any-service', undefined, client.ClientSecretBasic(SECRET));
  client.allowInsecureRequests(config);
  return client.tokenIntrospection(config, token);
}

test('openid-client sees a token active, and inactive on the first call after the sign-out', async () => {
  const tokens = await app.login('alice');
  const { active, sub, username, roles, exp, iat } = await introspect(tokens.accessToken);
  assert.deepEqual([active, sub, username, roles, exp - iat], [true, 'user:alice', 'alice', ['editor'], 900]);
  for (const other of [tokens.refreshToken, 'nonsense'])
    assert.deepEqual(await introspect(other), { active: false });
  await app.logout(tokens);
  assert.deepEqual(await introspect(tokens.accessToken), { active: false });
});

test('the secret may be a bearer token, an unencoded password or in the form, and nothing else will do', async () => {
  const form = { token: (await app.login()).accessToken };
  for (const authorization of [`Bearer ${SECRET}`, `Basic ${btoa(`:${SECRET}`)}`]) {
    assert.equal(ok(await app.auth('introspect', { form, headers: { authorization } })).active, true);
  }
  for (const authorization of [
    '',
    'Bearer ',
    `Bearer ${form.token}`,
    `Bearer ${SECRET}x`,
    `Basic ${btoa(`${SECRET}:`)}`,
  ]) {
    refused(await app.auth('introspect', { form, headers: { authorization } }), 401, 'invalid_client');
  }
  // What openid-client sends unless it is told otherwise.
  assert.equal(ok(await app.auth('introspect', { form: { ...form, client_secret: SECRET } })).active, true);
  refused(await app.auth('introspect', { form: {}, token: SECRET }), 400, 'invalid_request', /token/);
});
