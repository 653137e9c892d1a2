import assert from 'node:assert/strict';
import { test } from 'node:test';
import { startManagementApi } from '../provider/management-api.js';
import { statuses, workspace } from '../support/cli.js';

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
  await here.curfew('logto register --all');
  await here.curfew('logto register --all');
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
  await here.curfew('logto register a --webhook --dry-run');
  assert.equal(logto.writes, 0);
  const { output } = await here.curfew('logto register a --webhook');
  const [{ events, config, signingKey }] = logto.hooks;
  assert.deepEqual(
    [events, config.url],
    [['User.Deleted', 'User.SuspensionStatus.Updated'], 'https://a.test/base/api/v1/auth/logto/webhook'],
  );
  assert.deepEqual([here.read('secrets/a/hook').trim(), output.includes(signingKey)], [signingKey, false]);
  assert.deepEqual([(await here.curfew('logto register a --webhook')).code, logto.writes], [0, 2]);

  Object.assign(logto.hooks[0], { enabled: false, events: ['User.Created'] });
  await here.curfew('logto register a --webhook');
  assert.deepEqual([logto.hooks.length, logto.hooks[0].enabled, logto.hooks[0].events.length], [1, true, 3]);

  here.write('secrets/a/hook', 'another');
  assert.deepEqual(
    [(await here.curfew('logto register a --webhook')).code, here.read('secrets/a/hook')],
    [1, 'another'],
  );
});
