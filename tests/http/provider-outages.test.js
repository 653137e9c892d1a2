// A provider that is slow, down or answers nonsense, and strangers who would have us hammer it.

import assert from 'node:assert/strict';
import { test } from 'node:test';
import { newKey, sign, startProvider } from '../provider/provider.js';
import { ok, refused, startCurfew } from '../support/curfew.js';
import { times } from '../support/process.js';

const DISCOVERY = '/.well-known/openid-configuration';
const on = (wanted, answer) => ({
  intercept: (route, response) => route === wanted && (answer(response), true),
});
const provider = await startProvider({ config: { conformIdTokenClaims: true } });

for (const route of [DISCOVERY, '/token', '/jwks', '/me']) {
  test(`nonsense from ${route} fails the sign-in with its cause`, async (t) => {
    provider.tamper = {};
    let app = await startCurfew(t, {}, { provider });
    for (const [answer, code, words] of [
      [(response) => response.end('<html>'), 'provider_invalid', /JSON object/],
      [(response) => response.end(`{"keys":${'['.repeat(5000)}`), 'provider_invalid', /JSON that is wrong/],
      [(response) => response.writeHead(500).end('{}'), 'provider_invalid', /status 500/],
      [(response) => response.writeHead(302, { location: '/' }).end(), 'provider_invalid', /redirects/],
      [(response) => response.end(' '.repeat(2 ** 20 + 1)), 'provider_invalid', /over 1 MiB/],
      [(response) => response.destroy(), 'provider_unreachable', /could not be reached/],
    ]) {
      provider.tamper = on(route, answer);
      // Discovery's failures are remembered for a few seconds.
      if (route === DISCOVERY) app = await startCurfew(t, {}, { provider });
      refused(await app.trySso(), 502, code, words);
    }
  });
}

test('a provider that hangs fails the sign-in, and meanwhile holds up nothing else', async (t) => {
  provider.tamper = {};
  const app = await startCurfew(t, {}, { provider });
  const [tokens, silent, dripping] = [await app.sso(), await app.beginSso('bob'), await app.beginSso('bob')];
  let hung = 0;
  provider.tamper.intercept = (route, response) => (
    route === '/token' && hung++ ? response.write('{') : null,
    true
  );
  let settled = false;
  const stuck = Promise.all([app.finishSso(silent), app.finishSso(dripping)]).finally(() => (settled = true));

  const refreshed = ok(await app.refresh(tokens));
  assert.equal(refreshed.endSessionUrl, tokens.endSessionUrl);
  assert.deepEqual(await app.live(refreshed, await app.login()), [true, true]);
  assert.equal((await app.logout(refreshed)).status, 204);
  assert.equal(settled, false);
  for (const answer of await stuck) refused(answer, 502, 'provider_unreachable', /did not answer in time/);
});

test('a person who cannot be sent to the provider is sent back to the login page', async (t) => {
  provider.tamper = on(DISCOVERY, (response) => response.destroy());
  const app = await startCurfew(t, {}, { provider });
  const { headers } = await app.auth('oidc/login?return_to=/a', { headers: { accept: 'text/html' } });
  assert.equal(headers.location, `${app.url}/login?return_to=%2Fa&error=provider_unreachable`);
});

const forged = await sign(newKey(), {}, {});
for (const [name, route, tamper, outcome, request] of [
  ['starting sign-ins', DISCOVERY, {}, 302, (app) => app.auth('oidc/login')],
  [
    'starting sign-ins while it fails',
    DISCOVERY,
    on(DISCOVERY, (response) => response.end()),
    'provider_invalid',
    (app) => app.auth('oidc/login'),
  ],
  [
    'sending notices with unknown keys',
    '/jwks',
    {},
    'unknown_key',
    (app) => app.auth('oidc/backchannel-logout', { form: { logout_token: forged } }),
  ],
  ['posting made-up codes', '/token', {}, 'invalid_grant', postMadeUpCode],
]) {
  test(`strangers cannot hammer the provider by ${name}`, async (t) => {
    provider.tamper = tamper;
    const app = await startCurfew(t, {}, { provider });
    const before = provider.count(route);
    const answers = await times(400, 8, () => request(app));
    const outcomes = new Set(answers.map(({ status, body }) => body?.error ?? status));
    outcomes.delete('too_many_attempts');
    assert.deepEqual([...outcomes], [outcome]);
    // Each window of some seconds lets a few through, so a slow machine sees more.
    const calls = provider.count(route) - before;
    assert.ok(calls > 0 && calls < (route === '/token' ? 150 : 30), `${calls} calls`);
  });
}

async function postMadeUpCode(app) {
  const jar = new Map();
  const state = new URL((await app.auth('oidc/login', { jar })).headers.location).searchParams.get('state');
  return app.finishSso({ jar, parameters: { state, code: 'made-up' } });
}
