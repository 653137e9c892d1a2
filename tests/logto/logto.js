// A real Logto that you run on this machine for the purpose: the tests create applications, users,
// roles and webhooks there. See docs/testing.md.

import assert from 'node:assert/strict';
import { press, see } from '../support/browser.js';
import { workspace } from '../support/cli.js';
import { ok, secret, startCurfew, variables } from '../support/curfew.js';
import { toCallback } from '../support/followers.js';
import { send } from '../support/http.js';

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

export async function api(method, path, json) {
  const { status, body, text } = await send(`${endpoint}/api/${path}`, { method, json, token });
  assert.ok(status < 300, text);
  return body;
}

/** The calls that Logto's sign-in page makes. */
async function authorize(url, { username, password }, jar) {
  await send(url, { jar });
  async function step(method, path, json = {}) {
    const { status, body, text } = await send(`${endpoint}/api/experience${path}`, { method, json, jar });
    assert.ok(status < 300, text);
    return body;
  }
  await step('PUT', '', { interactionEvent: 'SignIn' });
  const identifier = { type: 'username', value: username };
  await step(
    'POST',
    '/identification',
    await step('POST', '/verification/password', { identifier, password }),
  );
  return toCallback((await step('POST', '/submit')).redirectTo, jar);
}

export async function newTenant(base, settings, options) {
  const { id: oidc_client_id } = await api('POST', 'applications', {
    name: 'Curfew test',
    type: 'Traditional',
  });
  const [{ value: oidc_client_secret }] = await api('GET', `applications/${oidc_client_id}/secrets`);
  const app = await startCurfew(
    null,
    { oidc_issuer: `${endpoint}/oidc`, oidc_client_id, oidc_client_secret, ...settings },
    { base, ...options },
  );
  const [here, env] = [
    workspace(),
    { ...variables(app.settings), CURFEW_LOGTO_M2M_ID: id, CURFEW_LOGTO_M2M_SECRET: key },
  ];
  return Object.assign(app, {
    here,
    provider: { authorize },
    curfew: async (words) => (await here.checks(words, { env })).tenants.environment,
    verdict: async () =>
      JSON.parse((await here.checks('doctor', { env: { ...env, ...variables(app.settings) } })).stdout),
    useWebhookKey: () => app.restart({ logto_webhook_secret: here.read('.env').trim().split('=')[1] }),
  });
}

export async function newUser(name) {
  const account = { name, username: `u${secret().slice(0, 12)}`, password: secret() };
  return { ...account, id: (await api('POST', 'users', account)).id };
}

export async function signIn(page, { name, username, password }) {
  await press(page, 'Sign in with Single Sign-On');
  await page.locator('[name=identifier]').fill(username);
  await page.locator('[name=password]').fill(password);
  await page.locator('button[type=submit]').click();
  await see(page, `Signed in as ${name}`);
}

export async function webhookOf(app) {
  return (await api('GET', 'hooks')).find(({ config }) => config.url.startsWith(`${app.url}/`));
}

/** A later tenant may get the same port, and so the same URL. */
export async function removeWebhook(app) {
  const hook = await webhookOf(app);
  if (hook) await api('DELETE', `hooks/${hook.id}`);
}
