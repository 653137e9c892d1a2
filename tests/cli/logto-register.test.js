// `curfew logto register`, against a stand-in for Logto's Management API.

import assert from 'node:assert/strict';
import { test } from 'node:test';
import { startManagementApi } from '../provider/management-api.js';
import { statuses, succeeds, workspace } from '../support/cli.js';

const EVENTS = ['User.Deleted', 'User.SuspensionStatus.Updated', 'PostResetPassword', 'User.Data.Updated'];

async function setUp(tenants, defaults = '') {
  const logto = await startManagementApi();
  const tables = Object.entries(tenants).map(
    ([name, id]) =>
      `[tenants.${name}]\npublic_url = "https://${name}.test/base/"\noidc_client_id = "${id}"\n`,
  );
  const head = `[defaults]\noidc_issuer = "${logto.issuer}"\nlogto_m2m_id = { env = "ID" }\nlogto_m2m_secret = { env = "SECRET" }\n${defaults}\n`;
  return {
    logto,
    here: workspace({ 'tenants.toml': head + tables.join(''), '.env': 'ID=m2m\nSECRET=m2m secret' }),
  };
}

test('register adds the URIs, keeps the rest, and changes nothing the second time', async () => {
  const { logto, here } = await setUp({ a: 'one' });
  logto.add('one', {
    redirectUris: ['https://old.test/cb'],
    logoUri: 'https://old.test/logo',
    backchannelLogoutUri: 'https://old.test/out',
  });
  const before = structuredClone(logto.applications.one);

  const dry = await here.curfew('logto register a --dry-run');
  assert.match(
    dry.stdout,
    /\+ redirectUris: "https:\/\/a.test\/base\/oidc\/callback"[^]*- backchannelLogoutUri: "https:\/\/old.test\/out"/,
  );
  assert.deepEqual([dry.code, logto.writes], [0, 0]);

  const [first, second] = [await here.curfew('logto register a'), await here.curfew('logto register --all')];
  assert.deepEqual(logto.applications.one, {
    ...before,
    customClientMetadata: { idTokenTtl: 1800, alwaysIssueRefreshToken: true },
    oidcClientMetadata: {
      redirectUris: ['https://old.test/cb', 'https://a.test/base/oidc/callback'],
      postLogoutRedirectUris: ['https://a.test/base/login'],
      backchannelLogoutUri: 'https://a.test/base/api/v1/auth/oidc/backchannel-logout',
      backchannelLogoutSessionRequired: true,
      logoUri: 'https://old.test/logo',
    },
  });
  assert.match(second.stdout, /Nothing to change/);
  assert.deepEqual([first.code, second.code, logto.writes], [0, 0, 1]);
  assert.doesNotMatch(dry.output + first.output, /application secret|m2m secret|almighty/);
});

test('tenants that share an application both get their URIs and a warning, and runs agree', async () => {
  const { logto, here } = await setUp({ a: 'one', b: 'one' });
  logto.add('one');
  assert.match(
    (await here.checks('logto register b')).tenants.b.shared.message,
    /a, b share .* only a hears/,
  );
  for (let run = 0; run < 2; run++) await succeeds(here.curfew('logto register --all'));
  assert.deepEqual([logto.applications.one.oidcClientMetadata.redirectUris.length, logto.writes], [2, 2]);
});

test('one tenant’s failure does not stop the rest', async () => {
  const { logto, here } = await setUp({ a: 'missing', b: 'two', c: '', d: 'fragment' });
  logto.add('two');
  logto.add('fragment', { postLogoutRedirectUris: ['https://old.test/#out'] });
  const { code, tenants } = await here.checks('logto register --all');
  assert.deepEqual(
    [code, ...'abcd'].map((name) => (tenants[name] ? statuses(tenants[name]) : name)),
    [1, { application: 'fail' }, { application: 'pass' }, { settings: 'fail' }, { application: 'fail' }],
  );
  assert.match(tenants.a.application.message, /404.*oidc_client_id/);
  assert.match(tenants.d.application.message, /#fragment/);
});

test('each way to lack access is named, and so is a change that does not read back', async () => {
  const { logto, here } = await setUp({ a: 'one' }, 'logto_resource = { env = "RESOURCE" }');
  logto.add('one');
  logto.forgets = 'backchannelLogoutUri';
  for (const [env, words] of [
    [{ SECRET: 'wrong' }, /Check `logto_m2m_id` and `logto_m2m_secret`/],
    [{ SECRET: '' }, /tenants.toml:4: .*SECRET is not set/],
    [{ ID: 'powerless' }, /403.*role/],
    [{ RESOURCE: 'https://other.test/api' }, /Set `logto_resource`/],
    [{}, /`backchannelLogoutUri` reads back differently/],
  ]) {
    const { code, stdout } = await here.curfew('logto register a', {
      env: { RESOURCE: 'https://default.logto.app/api', ...env },
    });
    assert.equal(code, 1);
    assert.match(stdout, words);
  }
});

test('--webhook creates it once, saves its key without showing it, and overwrites no other key', async () => {
  const { logto, here } = await setUp(
    { a: 'one' },
    'logto_webhook_secret = { file = "secrets/{tenant}/hook" }',
  );
  logto.add('one');
  const dry = await succeeds(here.curfew('logto register a --webhook --dry-run'));
  assert.match(dry.stdout, /\+ url: https:\/\/a.test/);
  assert.equal(logto.writes, 0);
  const { output } = await here.curfew('logto register a --webhook');
  const [{ events, config, signingKey }] = logto.hooks;
  assert.deepEqual([events, config.url], [EVENTS, 'https://a.test/base/api/v1/auth/logto/webhook']);
  assert.deepEqual([here.read('secrets/a/hook').trim(), output.includes(signingKey)], [signingKey, false]);
  assert.deepEqual([(await here.curfew('logto register a --webhook')).code, logto.writes], [0, 2]);

  Object.assign(logto.hooks[0], { enabled: false, events: ['User.Created'] });
  await here.curfew('logto register a --webhook');
  assert.deepEqual([logto.hooks.length, logto.hooks[0].enabled, logto.hooks[0].events.length], [1, true, 5]);

  here.write('secrets/a/hook', 'another');
  assert.deepEqual(
    [(await here.curfew('logto register a --webhook')).code, here.read('secrets/a/hook')],
    [1, 'another'],
  );
});

/** As the first release left it, beside another program's webhook. */
async function registeredEarlier() {
  const { logto, here } = await setUp({ a: 'one' }, 'logto_webhook_secret = { file = "hook" }');
  logto.add('one');
  await here.curfew('logto register a --webhook');
  logto.applications.one.customClientMetadata = { alwaysIssueRefreshToken: false, rotateRefreshToken: false };
  logto.hooks[0].events = ['User.Created', ...EVENTS.slice(0, 2)];
  logto.hooks.push({ id: 'other', events: ['User.Deleted'], config: { url: 'https://other.test/' } });
  logto.writes = 0;
  return { logto, here };
}

test('an earlier registration is brought up to date without --webhook', async () => {
  const { logto, here } = await registeredEarlier();
  const [ours, other] = structuredClone(logto.hooks);
  const dry = await here.curfew('logto register a --dry-run');
  assert.match(dry.stdout, /\+ alwaysIssueRefreshToken: true[^]*\+ events: PostResetPassword/);
  assert.equal(logto.writes, 0);

  const { tenants, output } = await here.checks('logto register a');
  assert.deepEqual(statuses(tenants.a), { application: 'pass', webhook: 'pass' });
  assert.deepEqual(logto.hooks, [{ ...ours, events: ['User.Created', ...EVENTS] }, other]);
  assert.deepEqual(logto.applications.one.customClientMetadata, {
    alwaysIssueRefreshToken: true,
    rotateRefreshToken: false,
  });
  assert.ok(!output.includes(ours.signingKey));
  await succeeds(here.curfew('logto register a'));
  assert.equal(logto.writes, 2);
});

test('without --webhook, one that is off or has another key is left so, with a warning', async () => {
  const { logto, here } = await registeredEarlier();
  for (const [enabled, key, words] of [
    [false, logto.hooks[0].signingKey, /turned off/],
    [true, 'another', /not the webhook's signing key/],
    [true, '', /is not set/],
  ]) {
    logto.hooks[0].enabled = enabled;
    here.write('hook', key);
    const { code, tenants } = await here.checks('logto register a');
    assert.deepEqual(
      [code, tenants.a.webhook.status, logto.hooks[0].enabled, here.read('hook')],
      [0, 'warning', enabled, key],
    );
    assert.match(tenants.a.webhook.message, words);
  }
});

for (const [lost, check] of [
  ['alwaysIssueRefreshToken', 'application'],
  ['PostResetPassword', 'webhook'],
]) {
  test(`it is a failure if Logto drops ${lost}`, async () => {
    const { logto, here } = await registeredEarlier();
    logto.forgets = lost;
    const { code, tenants } = await here.checks('logto register a');
    assert.equal(code, 1);
    assert.match(tenants.a[check].message, /reads back differently/);
  });
}
