// The whole job against a real Logto that you run on this machine for the purpose: it creates
// applications, users and a webhook there. See docs/testing.md.

import assert from 'node:assert/strict';
import { test } from 'node:test';
import { SPLASH, copyToken, openPage, press, see, signOut } from '../support/browser.js';
import { statuses, workspace } from '../support/cli.js';
import { ok, secret, startCurfew, variables } from '../support/curfew.js';
import { send } from '../support/http.js';
import { until } from '../support/process.js';

const { LOGTO_ENDPOINT: endpoint, LOGTO_M2M_ID: id, LOGTO_M2M_SECRET: key } = process.env;
assert.ok(endpoint && id && key, 'set LOGTO_ENDPOINT, LOGTO_M2M_ID and LOGTO_M2M_SECRET');

const form = {
  grant_type: 'client_credentials',
  scope: 'all',
  resource: 'https://default.logto.app/api',
  client_id: id,
  client_secret: key,
};
const token = ok(await send(`${endpoint}/oidc/token`, { form })).access_token;

async function api(method, path, json) {
  const { status, body, text } = await send(`${endpoint}/api/${path}`, { method, json, token });
  assert.ok(status < 300, text);
  return body;
}

async function newTenant(base, settings) {
  const { id: oidc_client_id } = await api('POST', 'applications', {
    name: 'Curfew test',
    type: 'Traditional',
  });
  const [{ value: oidc_client_secret }] = await api('GET', `applications/${oidc_client_id}/secrets`);
  const app = await startCurfew(
    null,
    { oidc_issuer: `${endpoint}/oidc`, oidc_client_id, oidc_client_secret, ...settings },
    { base },
  );
  const [here, env] = [
    workspace(),
    { ...variables(app.settings), CURFEW_LOGTO_M2M_ID: id, CURFEW_LOGTO_M2M_SECRET: key },
  ];
  return Object.assign(app, {
    here,
    curfew: async (words) => (await here.checks(words, { env })).tenants.environment,
  });
}

async function newUser(name) {
  const account = { name, username: `u${secret().slice(0, 12)}`, password: secret() };
  return { ...account, id: (await api('POST', 'users', account)).id };
}

async function signIn(page, { name, username, password }) {
  await press(page, 'Sign in with Single Sign-On');
  await page.locator('[name=identifier]').fill(username);
  await page.locator('[name=password]').fill(password);
  await page.locator('button[type=submit]').click();
  await see(page, `Signed in as ${name}`);
  return copyToken(page);
}

const [app, second] = [
  await newTenant('/cameleer'),
  await newTenant('', { app_name: 'second', oidc_prompt: 'after_logout' }),
];

test('doctor names a near miss, register mends it and keeps it, and a second run changes nothing', async () => {
  const path = `applications/${app.settings.oidc_client_id}`;
  await api('PATCH', path, {
    oidcClientMetadata: {
      redirectUris: [`${app.url}/oidc/callback/`],
      postLogoutRedirectUris: [app.url.replace('cameleer', 'login')],
    },
  });
  const before = await app.curfew('doctor');
  assert.match(before.redirect_uri.message, /the trailing slash/);
  assert.match(before.post_logout_uri.message, /the missing base path/);

  assert.deepEqual(statuses(await app.curfew('logto register --webhook')), {
    application: 'pass',
    webhook: 'pass',
  });
  assert.deepEqual(
    Object.values(await app.curfew('logto register --webhook')).map(({ message }) => message),
    Array(2).fill('Nothing to change.'),
  );
  assert.equal((await api('GET', path)).oidcClientMetadata.redirectUris.length, 2);
  assert.deepEqual(Object.values(statuses(await app.curfew('doctor'))), Array(9).fill('pass'));
  await app.restart({ logto_webhook_secret: app.here.read('.env').trim().split('=')[1] });
});

test('A signs out, Logto’s session is gone, and B signs in as B', async (t) => {
  const page = await openPage(t, app.url);
  const silent = async () => {
    const url = (await app.auth('oidc/login')).headers.location.replace(
      'prompt=login&max_age=0',
      'prompt=none',
    );
    return (await page.context().request.get(url, { maxRedirects: 0 })).headers().location;
  };
  const copy = await signIn(page, await newUser('User A'));
  assert.match(await silent(), /[?&]code=/);
  await signOut(page);
  await see(page, SPLASH);
  assert.deepEqual(await app.live(copy), [false]);
  assert.match(await silent(), /login_required/);
  await press(page, 'Sign in again');
  await signIn(page, await newUser('User B'));
});

test('signing out of another application ends our session by the back channel', async (t) => {
  await second.curfew('logto register');
  const page = await openPage(t, app.url);
  const copy = await signIn(page, await newUser('User C'));
  await page.goto(second.url);
  await press(page, 'Sign in with Single Sign-On');
  await signOut(page);
  await see(page, SPLASH);
  assert.deepEqual(await app.live(copy), [false]);
  assert.equal((await app.audit('action=provider_logout'))[0].detail, 'backchannel');
});

for (const [detail, act] of [
  ['user_suspended', (user) => api('PATCH', `users/${user}/is-suspended`, { isSuspended: true })],
  ['user_deleted', (user) => api('DELETE', `users/${user}`)],
]) {
  test(`the webhook ends a session: ${detail}`, async (t) => {
    const user = await newUser('User D');
    const copy = await signIn(await openPage(t, app.url), user);
    await act(user.id);
    await until(
      async () => (await app.audit(`subject=user:oidc:${user.id}`))[0].detail === detail,
      'the webhook',
      15_000,
    );
    assert.deepEqual(await app.live(copy), [false]);
  });
}
