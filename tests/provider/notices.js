// What a provider sends when a session is over: a logout token, or one of Logto's webhooks.

import { createHmac, randomUUID } from 'node:crypto';
import { sign } from './provider.js';

const EVENT = 'http://schemas.openid.net/event/backchannel-logout';

export const WEBHOOK_SECRET = 'signing key';
export const now = () => Math.floor(Date.now() / 1000);

/** A good logout token for the provider's first client, but for `claims`, `header` and `key`. */
export function logoutToken(provider, claims, { header, key = provider.keys[0] } = {}) {
  const good = {
    iss: provider.issuer,
    aud: 'client-0',
    iat: now(),
    exp: now() + 120,
    jti: randomUUID(),
    events: { [EVENT]: {} },
  };
  return sign(key, { typ: 'logout+jwt', ...header }, { ...good, ...claims });
}

export const postLogoutToken = async (app, token) =>
  app.auth('oidc/backchannel-logout', { form: { logout_token: await token } });

/** With `null` for the key, it is not signed. */
export function postWebhook(app, event, key = WEBHOOK_SECRET) {
  const body = JSON.stringify({ createdAt: new Date().toISOString(), ...event });
  const headers = key
    ? { 'logto-signature-sha-256': createHmac('sha256', key).update(body).digest('hex') }
    : {};
  return app.auth('logto/webhook', { body, headers });
}
