// Whether anyone can sign in: `doctor` says yes only for what it saw, and no only with a failure.

import assert from 'node:assert/strict';
import { test } from 'node:test';
import { startProvider } from '../provider/provider.js';
import { fleet } from '../support/cli.js';
import { MANIFEST, USERS, builtWith, secret, startCurfew, variables } from '../support/curfew.js';
import { freePort, serve } from '../support/process.js';
import { APP, answering, discovering, doctor, here, offline } from './doctor.js';

const provider = await startProvider();
const app = await startCurfew(null, { local_users: '' }, { provider });

/** Answers the authorization requests that `applies` to, with what `answer` makes of their query. */
const authorizing = (applies, answer) => ({
  intercept(route, response, { url }) {
    const query = new URLSearchParams(url.split('?')[1]);
    return route === '/auth' && applies(query) && response.writeHead(...answer(query)).end();
  },
});
const back = (fields) => (query) => [303, { location: `${query.get('redirect_uri')}?${fields}` }];
const forced = (query) => query.get('prompt') === 'login';
const wide = (query) => query.get('scope') !== 'openid';
const silent = (query) => query.get('prompt') === 'none';

test('a valid tenant gets a yes, in the JSON and on the last line', async () => {
  const env = variables(app.settings);
  const { can_sign_in, ok, tenants } = JSON.parse((await here.curfew('doctor --json', { env })).stdout);
  assert.deepEqual([ok, can_sign_in, tenants[0].can_sign_in], [true, 'yes', 'yes']);
  assert.match((await here.curfew('doctor', { env })).stdout, /\nCan anyone sign in\? Yes\. .*\n$/);
});

test('a healthy deployment gets no yes while its manifest has lost a grant', async (t) => {
  const { settings } = await startCurfew(t);
  const answerWith = async (manifest) => (await doctor(settings, ` --from ${builtWith(manifest)}`)).answer;
  assert.equal(await answerWith(MANIFEST), 'yes');
  assert.equal(await answerWith(MANIFEST.replace('key_value_stores = ["default"]\n', '')), 'cannot_tell');
});

for (const [name, tamper, answer, status, words] of [
  ['refuses a scope', authorizing(wide, back('error=invalid_scope')), 'no', 'fail', /`oidc_scopes`/],
  [
    'refuses a scope only after the login',
    authorizing((query) => wide(query) && silent(query), back('error=invalid_scope')),
    'no',
    'fail',
    /`oidc_scopes`/,
  ],
  [
    'fails on max_age=0',
    authorizing(
      (query) => query.get('max_age') === '0',
      () => [500],
    ),
    'no',
    'fail',
    /`oidc_max_age` to `1`/,
  ],
  [
    'refuses any max_age',
    authorizing(
      (query) => query.has('max_age'),
      () => [400],
    ),
    'no',
    'fail',
    /`oidc_max_age` to `off`/,
  ],
  [
    'refuses PKCE',
    authorizing(forced, back('error=invalid_request&error_description=No+S256')),
    'no',
    'fail',
    /No S256.*PKCE/,
  ],
  [
    'shows an error page of its own',
    authorizing(forced, () => [302, { location: '/error?error=unauthorized_client' }]),
    'no',
    'fail',
    /unauthorized_client/,
  ],
  ['asks for nothing', authorizing(forced, back('code=1')), 'cannot_tell', 'fail', /without asking/],
  [
    'ignores `prompt`',
    authorizing(
      (query) => wide(query) && silent(query),
      () => [200],
    ),
    'cannot_tell',
    'cannot_tell',
    /may ignore `prompt`/,
  ],
  ['keeps programs out', authorizing(forced, () => [403]), 'cannot_tell', 'cannot_tell', /answers 403/],
  [
    'redirects for ever',
    authorizing(forced, (query) => [302, { location: `?${query}` }]),
    'cannot_tell',
    'cannot_tell',
    /8 times/,
  ],
  [
    'promises no auth_time',
    discovering({ claims_supported: ['sub'] }),
    'yes',
    'cannot_tell',
    /does not list `auth_time`/,
  ],
  ['refuses the secret', answering('/token', 401), 'no', 'pass', /takes the request/],
  ['does not judge the secret', answering('/token', 503), 'cannot_tell', 'pass', /takes the request/],
]) {
  test(`if the provider ${name}, the answer is ${answer} and forced_login is ${status}`, async (t) => {
    provider.tamper = tamper;
    t.after(() => (provider.tamper = {}));
    const { code, checks, ...found } = await doctor(app.settings);
    const failed = answer === 'no' || status === 'fail';
    assert.deepEqual(
      [found.answer, checks.forced_login.status, code],
      [answer, status, +failed],
      found.reason,
    );
    assert.match(`${checks.forced_login.message} ${checks.forced_login.fix}`, words);
  });
}

test('a sign-in that is sent on to another origin is not followed there', async (t) => {
  let visits = 0;
  const { origin } = await serve((_, response) => response.end(`${++visits}`));
  provider.tamper = authorizing(forced, () => [302, { location: origin }]);
  t.after(() => (provider.tamper = {}));
  assert.deepEqual([(await doctor(app.settings)).answer, visits], ['cannot_tell', 0]);
});

test('a deployment whose own secret is wrong gets a no, though the one here is right', async (t) => {
  const own = await startProvider();
  const stale = await startCurfew(
    t,
    { local_users: '', oidc_client_secret: 'an old one' },
    { provider: own },
  );
  const { answer, checks } = await doctor({
    ...stale.settings,
    oidc_client_secret: own.clients[0].client_secret,
  });
  assert.deepEqual([answer, checks.client_secret.status], ['no', 'pass']);
  assert.match(checks.sign_in.message, /cannot finish a sign-in.*invalid_client/);
});

test('with a restriction, only a sign-in would show that anyone is admitted', async () => {
  for (const more of [{ allowed_emails: '@example.test' }, { required_role: 'admin' }]) {
    const { code, answer } = await doctor({ ...app.settings, ...more });
    assert.deepEqual([code, answer], [0, 'cannot_tell']);
  }
});

test('forced_login follows `oidc_max_age`, and local users can sign in without the provider', async (t) => {
  const own = await startProvider();
  const { settings } = await startCurfew(t, { oidc_max_age: '1' }, { provider: own });
  assert.match(
    (await doctor(settings)).checks.forced_login.message,
    /prompt=login and max_age=1\. The provider takes/,
  );
  for (const [oidc_max_age, words] of [
    ['0', /lacks max_age=0/],
    ['off', /has a max_age/],
  ])
    assert.match((await doctor({ ...settings, oidc_max_age })).checks.forced_login.message, words);

  own.tamper = answering('/token', 401);
  const { code, answer, reason } = await doctor(settings);
  assert.deepEqual([code, answer], [1, 'yes']);
  assert.match(reason, /For single sign-on, `client_secret` fails/);
});

test('with `oidc_max_age` off, the forced login is not vouched for', async (t) => {
  const { settings } = await startCurfew(t, { oidc_max_age: 'off' }, { provider: await startProvider() });
  const { code, checks } = await doctor(settings);
  assert.deepEqual([code, checks.forced_login.status], [0, 'cannot_tell']);
});

test('a deployment with neither users nor a provider fails, whatever the settings here say', async (t) => {
  const empty = await startCurfew(t, { local_users: '' });
  for (const [more, flags] of [
    [{}, ''],
    [{ local_users: USERS }, ''],
    [{}, ' --skip-deployment'],
  ]) {
    const { answer, checks } = await doctor({ ...empty.settings, ...more }, flags);
    assert.deepEqual([answer, checks.sign_in.status], ['no', 'fail']);
  }
});

test('an unhealthy deployment gets a no only for a fault that stops every sign-in', async (t) => {
  const sick = await startCurfew(t, { oidc_prompt: 'never' });
  assert.equal((await doctor(sick.settings)).answer, 'cannot_tell');
  await sick.restart({ token_secrets: 'too few bytes' });
  assert.equal((await doctor(sick.settings)).answer, 'no');
  const public_url = `http://127.0.0.1:${await freePort()}`;
  assert.equal((await doctor({ public_url, token_secrets: secret(), local_users: USERS })).answer, 'no');
});

test('before a deployment there is no yes, but a refused request is a no', async () => {
  const valid = await offline({ settings: { local_users: USERS } });
  assert.deepEqual([valid.code, valid.answer], [0, 'cannot_tell']);
  const { answer, checks } = await offline({ client: { scope: 'openid email' } });
  assert.deepEqual([answer, checks.sign_in.status], ['no', 'fail']);
  assert.match(checks.sign_in.message, /invalid_scope/);
  const broken = { public_url: APP, token_secrets: 'hunter2', local_users: USERS };
  assert.equal((await doctor(broken, ' --skip-deployment')).answer, 'no');
});

test('over several tenants, the answer is that of the worst, which is named', async () => {
  const own = await startProvider();
  const tenants = fleet(own, 3);
  own.clients[1].client_secret = 'another';
  const whole = JSON.parse((await tenants.curfew('doctor --all --skip-deployment --json')).stdout);
  assert.deepEqual(
    [whole, ...whole.tenants].map((each) => each.can_sign_in),
    ['no', 'cannot_tell', 'no', 'cannot_tell'],
  );
  assert.match(
    (await tenants.curfew('doctor --all --skip-deployment')).stdout,
    /\nCan anyone sign in\? No\. .*1 of 3 tenants: t1\.\n$/,
  );
});
