// What `doctor` says of providers' habits, and of set-ups that work but are seldom meant.

import assert from 'node:assert/strict';
import { once } from 'node:events';
import { createServer } from 'node:https';
import { text } from 'node:stream/consumers';
import { test } from 'node:test';
import { secret } from '../support/curfew.js';
import { freePort, serve } from '../support/process.js';
import { privateCa } from '../support/tls.js';
import { APP, discovering, doctor, offline } from './doctor.js';

const SECRET = 'a+b/c=d';
/** A token endpoint that takes the secret in one way, and gives `otherwise` to the others. */
const taking = (way, otherwise = 'invalid_client') => ({
  intercept: (route, response, request) =>
    route === '/token' &&
    text(request).then((form) => {
      const header = request.headers.authorization && atob(request.headers.authorization.slice(6));
      const shown = way === 'form' ? new URLSearchParams(form).get('client_secret') : header?.split(':')[1];
      const error = shown === SECRET ? 'invalid_grant' : shown ? 'invalid_client' : otherwise;
      response.writeHead(400).end(JSON.stringify({ error }));
    }),
});

for (const [name, tamper, settings, status, words] of [
  ['only plain', taking('plain'), {}, 'pass', /not form-encoded/],
  ['only in the form', taking('form'), {}, 'pass', /in the form/],
  ['only where it looks for it', taking('form', 'invalid_request'), {}, 'pass', /in the form/],
  [
    'only where it looks, and it is wrong',
    taking('form', 'invalid_request'),
    { oidc_client_secret: 'not it' },
    'fail',
    /refuses/,
  ],
  [
    'in a way that is turned off',
    taking('form'),
    { oidc_client_auth: 'basic' },
    'fail',
    /`oidc_client_auth`/,
  ],
]) {
  test(`if the provider takes the secret ${name}, client_secret is ${status}`, async () => {
    const { client_secret } = (
      await offline({ tamper, settings: { oidc_client_secret: SECRET, ...settings } })
    ).checks;
    assert.equal(client_secret.status, status);
    assert.match(`${client_secret.message} ${client_secret.fix}`, words);
  });
}

const listed = { allowed_emails: '@example.test' };
const unverified = discovering({ claims_supported: ['sub', 'email'] });
const mute = { backchannel_logout_supported: undefined };

for (const [name, tamper, settings, check, words] of [
  [
    'an endpoint that cannot be used',
    discovering({ userinfo_endpoint: 'http://idp.test/me' }),
    {},
    'endpoints',
    /`userinfo_endpoint`.*does without/,
  ],
  ['no email_verified', unverified, listed, 'verified_email', /refuses everyone.*xms_edov.*oidc_trust_email/],
  ['no email scope', {}, { ...listed, oidc_scopes: 'profile' }, 'verified_email', /does not ask for `email`/],
  ['addresses that are trusted', unverified, { ...listed, oidc_trust_email: 'true' }, 'verified_email'],
  ['no rule on addresses', unverified, {}, 'verified_email'],
  ['no roles scope', {}, { required_role: 'a', oidc_scopes: 'profile' }, 'roles', /does not ask for `roles`/],
  ['the roles scope', {}, { required_role: 'a', oidc_scopes: 'profile roles' }, 'roles'],
  ['no rule on roles', {}, { oidc_scopes: 'profile' }, 'roles'],
  ['no channel for notices', discovering(mute), {}, 'session_end', /Only a refresh token/],
  [
    'no channel and no rechecks',
    discovering(mute),
    { oidc_recheck: 'off' },
    'session_end',
    /`oidc_recheck` is off/,
  ],
  ['a front channel', discovering({ ...mute, frontchannel_logout_supported: true }), {}, 'session_end'],
]) {
  test(`with ${name}, ${check} is ${words ? 'a warning' : 'silent'}`, async () => {
    const { code, checks } = await offline({ tamper, settings });
    assert.deepEqual([code, checks[check]?.status], [0, words && 'warning']);
    if (words) assert.match(`${checks[check].message} ${checks[check].fix}`, words);
  });
}

test('providers that are known by name get their warnings, even when they are out of reach', async () => {
  // A proxy that hangs up on everything, so that nothing leaves this machine.
  const { origin } = await serve((_, response) => response.writeHead(502).end());
  const env = { NO_PROXY: '', no_proxy: '' };
  for (const name of ['ALL_PROXY', 'HTTPS_PROXY', 'HTTP_PROXY']) env[name] = env[name.toLowerCase()] = origin;
  const [google, entra] = ['https://accounts.google.com', 'https://login.microsoftonline.com'];
  for (const [oidc_issuer, more, expected] of [
    [google, {}, ['admission']],
    [google, { allowed_emails: 'a@example.test, @Gmail.com' }, ['admission']],
    [google, { allowed_emails: 'a@gmail.com' }, []],
    [google, { required_role: 'staff' }, []],
    [`${entra}/9188040d-6c67-4c5b-b112-36a304b66dad/v2.0`, {}, ['admission']],
    [`${entra}/our-tenant/v2.0`, listed, ['verified_email']],
    ['https://idp.test/application/o/curfew/', listed, ['verified_email']],
    ['https://gitlab.com.idp.test', {}, []],
  ]) {
    const settings = { public_url: APP, token_secrets: secret(), oidc_issuer, oidc_client_id: 'a', ...more };
    const { checks } = await doctor(settings, ' --skip-deployment', env);
    assert.deepEqual(
      Object.keys(checks).filter((name) => checks[name].status === 'warning'),
      expected,
      oidc_issuer,
    );
  }
});

test('a certificate from a private CA is named as the cause, and SSL_CERT_FILE is the cure', async (t) => {
  const [ca, port] = [await privateCa('localhost'), await freePort()];
  const server = createServer(ca, (_, response) => response.writeHead(404).end()).listen(port, '127.0.0.1');
  t.after(() => server.close());
  await once(server, 'listening');
  const settings = {
    public_url: APP,
    token_secrets: secret(),
    oidc_issuer: `https://localhost:${port}`,
    oidc_client_id: 'a',
  };
  const discovery = async (env) =>
    (await doctor(settings, ' --skip-deployment', env)).checks.discovery.message;
  assert.match(await discovery({}), /certificate.*SSL_CERT_FILE/);
  assert.match(await discovery({ SSL_CERT_FILE: ca.file }), /status 404/);
});

test('device_binding gets a warning where it can have no effect', async () => {
  for (const [settings, words] of [
    [{}, null],
    [{ session_mode: 'cookie' }, null],
    [{ session_mode: 'cookie', public_url: 'http://localhost:1' }, /https.*no effect/],
    [{ session_mode: 'cookie', public_url: 'http://localhost:1', device_binding: 'require' }, /ends every/],
    [{ access_token_ttl: '30d' }, /no effect/],
    [{ session_mode: 'cookie', access_token_ttl: '1m' }, /renew/],
  ]) {
    const all = { public_url: APP, token_secrets: secret(), device_binding: 'prefer', ...settings };
    const { device_binding: check } = (await doctor(all, ' --skip-deployment')).checks;
    assert.equal(check?.status, words ? 'warning' : undefined);
    if (words) assert.match(check.message, words);
  }
});
