// Registering, signing in and signing out, against a real Logto.

import assert from 'node:assert/strict';
import { after, test } from 'node:test';
import { SPLASH, copyToken, openPage, press, see, signOut } from '../support/browser.js';
import { statuses } from '../support/cli.js';
import { api, newTenant, newUser, removeWebhook, signIn, webhookOf } from './logto.js';

const [app, second] = [
  await newTenant('/cameleer'),
  await newTenant('', { app_name: 'second', oidc_prompt: 'after_logout' }),
];
after(() => removeWebhook(app));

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
  assert.match((await app.verdict()).reason, /single sign-on, all is well/);
  await app.useWebhookKey();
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
  await signIn(page, await newUser('User A'));
  const copy = await copyToken(page);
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
  await signIn(page, await newUser('User C'));
  const copy = await copyToken(page);
  await page.goto(second.url);
  await press(page, 'Sign in with Single Sign-On');
  await signOut(page);
  await see(page, SPLASH);
  assert.deepEqual(await app.live(copy), [false]);
  assert.equal((await app.audit('action=provider_logout'))[0].detail, 'backchannel');
});

test('the console’s test of the webhook succeeds, and with another key it is refused and logged', async () => {
  const { id, events, config } = await webhookOf(app);
  assert.equal(events.length, 4);
  await api('POST', `hooks/${id}/test`, { events, config });
  await app.restart({ logto_webhook_secret: 'another key, which Logto does not have' });
  await assert.rejects(api('POST', `hooks/${id}/test`, { events, config }), /bad_signature/);
  await app.server.logged(/"log":"error".*logto_webhook_secret/);
});

test('register brings an earlier registration up to date, and keeps the rest', async () => {
  const [path, { id }] = [`applications/${app.settings.oidc_client_id}`, await webhookOf(app)];
  await api('PATCH', path, { customClientMetadata: { idTokenTtl: 1800 } });
  await api('PATCH', `hooks/${id}`, { events: ['User.Created', 'User.Deleted'] });
  await app.curfew('logto register');
  assert.deepEqual((await api('GET', path)).customClientMetadata, {
    idTokenTtl: 1800,
    alwaysIssueRefreshToken: true,
  });
  assert.equal((await webhookOf(app)).events.length, 5);
});
