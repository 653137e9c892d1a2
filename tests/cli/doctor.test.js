// The checks that `curfew doctor` makes of the provider and the deployment.

import assert from 'node:assert/strict';
import { test } from 'node:test';
import { newKey, startProvider } from '../provider/provider.js';
import { fleet, statuses } from '../support/cli.js';
import { secret, startCurfew } from '../support/curfew.js';
import { proxyTo } from '../support/http.js';
import { freePort, serve } from '../support/process.js';
import { APP, answering, doctor, offline } from './doctor.js';

const OFFLINE = [
  'settings',
  'discovery',
  'keys',
  'clock',
  'client_secret',
  'redirect_uri',
  'post_logout_uri',
];
const passing = (names) => Object.fromEntries(names.map((name) => [name, 'pass']));

for (const oidc_prompt of ['always', 'after_logout']) {
  test(`a valid tenant with oidc_prompt=${oidc_prompt} passes every check`, async (t) => {
    const app = await startCurfew(t, { oidc_prompt }, { provider: await startProvider(), base: '/base' });
    const { code, checks } = await doctor(app.settings);
    assert.deepEqual([code, statuses(checks)], [0, passing([...OFFLINE, 'health', 'forced_login'])]);
  });
}

for (const [check, field, route] of [
  ['redirect_uri', 'redirect_uris', '/oidc/callback'],
  ['post_logout_uri', 'post_logout_redirect_uris', '/login'],
]) {
  for (const [registered, difference] of [
    [`${APP}${route}/`, 'the trailing slash'],
    [`http://app.test/base${route}`, 'the scheme'],
    [`https://app.test${route}`, 'the missing base path'],
    [`http://app.test/base${route}/`, 'the scheme and the trailing slash'],
    ['https://elsewhere.test/', null],
  ]) {
    test(`${check} fails, with the value to enter, when ${registered} is registered`, async () => {
      const { code, checks } = await offline({ client: { [field]: [registered] } });
      assert.deepEqual([code, statuses(checks)], [1, { ...passing(OFFLINE), [check]: 'fail' }]);
      assert.ok(
        checks[check].message.includes(
          difference ? `but ${registered} is. The difference: ${difference}.` : 'is not registered: 400',
        ),
      );
      assert.ok(checks[check].fix.endsWith(`exactly: ${APP}${route}`));
    });
  }
}

const sendsAnywhere = {
  intercept: (route, response, { url }) =>
    route === '/auth' &&
    response.writeHead(303, { location: new URLSearchParams(url.split('?')[1]).get('redirect_uri') }).end(),
};
const behind = {
  intercept: (_, response) => void response.setHeader('date', new Date(Date.now() - 600_000).toUTCString()),
};

for (const [name, options, check, status, words] of [
  [
    'a wrong secret',
    { settings: { oidc_client_secret: 'not the secret' } },
    'client_secret',
    'fail',
    /refuses/,
  ],
  ['a missing secret', { settings: { oidc_client_secret: '' } }, 'client_secret', 'fail', /without a secret/],
  ['an unknown client', { settings: { oidc_client_id: 'nobody' } }, 'client_secret', 'fail', /refuses/],
  ['a short token secret', { settings: { token_secrets: 'hunter2' } }, 'settings', 'fail', /32 bytes/],
  [
    'a misspelt setting',
    { settings: { allowed_email: '@example.test' } },
    'settings',
    'fail',
    /mean `allowed_emails`/,
  ],
  [
    'another issuer',
    { tamper: { discovery: (good) => ({ ...good, issuer: 'https://other.test' }) } },
    'discovery',
    'fail',
    /other\.test/,
  ],
  ['no usable key', { key: newKey('ES512') }, 'keys', 'fail', /ES512/],
  ['a clock ten minutes behind', { tamper: behind }, 'clock', 'fail', /skew.*-(599|60\d) s/],
  [
    'no end-session endpoint',
    { config: { features: { rpInitiatedLogout: { enabled: false } } } },
    'post_logout_uri',
    'cannot_tell',
    /outlives/,
  ],
  [
    'a sign-out page for any URI',
    { tamper: answering('/session/end', 200) },
    'post_logout_uri',
    'cannot_tell',
    /made-up/,
  ],
  [
    'a hint that is required',
    { tamper: answering('/session/end', 400, 'post_logout_redirect_uri needs id_token_hint') },
    'post_logout_uri',
    'cannot_tell',
    /made-up/,
  ],
  ['a redirect to any URI', { tamper: sendsAnywhere }, 'redirect_uri', 'cannot_tell', /made-up/],
  [
    'invalid_grant for any secret',
    { tamper: answering('/token', 400, '{"error":"invalid_grant"}') },
    'client_secret',
    'cannot_tell',
    /same answer/,
  ],
]) {
  test(`with ${name}, ${check} is ${status}`, async () => {
    const { code, checks } = await offline(options);
    assert.deepEqual([code, checks[check].status], [status === 'fail' ? 1 : 0, status]);
    assert.match(checks[check].message, words);
  });
}

test('a proxy that strips the prompt fails the check of the live redirect', async (t) => {
  const port = await freePort();
  const app = await startCurfew(
    t,
    {},
    { provider: await startProvider(), origin: `http://localhost:${port}` },
  );
  await serve(
    proxyTo(app.port, {
      headers: (headers) => ({ ...headers, location: headers.location?.replace('&prompt=login', '') ?? '' }),
    }),
    port,
  );
  const { checks } = await doctor(app.settings);
  assert.deepEqual([checks.health.status, checks.forced_login.status], ['pass', 'fail']);
  assert.match(checks.forced_login.message, /lacks prompt=login/);
});

test('a deployment that hangs, or is not Curfew, fails', async () => {
  for (const [handler, words] of [
    [() => {}, /did not answer in time/],
    [(_, response) => response.end('ok'), /other than Curfew/],
  ]) {
    const { code, checks } = await doctor(
      { public_url: (await serve(handler)).origin, token_secrets: secret() },
      ' --timeout 2',
    );
    assert.equal(code, 1);
    assert.match(checks.health.message, words);
  }
});

test('200 tenants are reported in order, and their provider’s keys are fetched once', async () => {
  const provider = await startProvider();
  const names = Array.from({ length: 200 }, (_, n) => `t${n}`);
  const { code, tenants } = await fleet(provider, 200).checks('doctor --all --skip-deployment --timeout 60');
  assert.deepEqual([code, Object.keys(tenants), provider.count('/jwks')], [0, names, 1]);
  for (const checks of Object.values(tenants)) assert.deepEqual(statuses(checks), passing(OFFLINE));
});
