// Which settings the manifest grants to each component, and what a component does without one.

import assert from 'node:assert/strict';
import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import { startProvider } from '../provider/provider.js';
import { MANIFEST, builtWith, ok, refused, startCurfew } from '../support/curfew.js';
import { root } from '../support/process.js';

const declared = (pattern) => [...MANIFEST.matchAll(pattern)].map(([, name]) => name);

/** `curfew up` refuses a manifest that has lost a line. So this `issue-token` reads a name that none has. */
function withUngrantedSetting(manifest) {
  const built = 'target/components/issue-token.wasm';
  const dir = builtWith(manifest.replace(built, 'issue-token.wasm'));
  const code = readFileSync(join(root, built), 'latin1');
  writeFileSync(
    join(dir, 'issue-token.wasm'),
    code.replaceAll('session_idle_timeout', 'session_lost_timeout'),
    'latin1',
  );
  return dir;
}

test('a setting that a component is not granted is an error, unless the manifest is older than the setting', async (t) => {
  const current = await startCurfew(t, {}, { from: withUngrantedSetting(MANIFEST) });
  refused(await current.tryLogin('alice'), 503, 'misconfigured', /`session_lost_timeout` is not granted/);
  const unversioned = MANIFEST.replaceAll(/^settings_version = .*\n/gm, '');
  ok(await (await startCurfew(t, {}, { from: withUngrantedSetting(unversioned) })).tryLogin('alice'));
});

test('verify-token is granted every setting but the secrets of the provider', () => {
  const [, section] = MANIFEST.match(/\[component\.verify-token\.variables\]\n([^[]*)/);
  const withheld = declared(/^(\w+) = \{ default/gm).filter((name) => !section.includes(`{{ ${name} }}`));
  assert.deepEqual(withheld, ['oidc_client_secret', 'logto_webhook_secret']);
});

test('health names a wrong setting that only another component uses', async (t) => {
  const wrong = {
    display_name: 'x'.repeat(65),
    logo: 'logo.png',
    accent_color: 'teal',
    session_ttl: 'long',
    device_binding: 'yes',
    trusted_proxies: 'one',
    oidc_prompt: 'never',
    oidc_recheck: 'yes',
    oidc_max_age: '2h',
    oidc_logout_hint: 'no',
    allowed_emails: 'example.test',
  };
  const answer = await (await startCurfew(t, wrong)).request('/healthz');
  for (const name of Object.keys(wrong))
    refused(answer, 503, 'misconfigured', new RegExp(`setting \`${name}\``));
});

test('a refresh that a wrong setting stops does not spend its token', async (t) => {
  const app = await startCurfew(t, {}, { provider: await startProvider() });
  const first = await app.sso('alice');
  const second = ok(await app.refresh(first));
  await app.restart({ oidc_logout_hint: 'no' });
  refused(await app.refresh(second), 503, 'misconfigured', /`oidc_logout_hint`/);
  await app.restart({ oidc_logout_hint: '' });
  // Only the token before the latest has a grace, so this one would count as reuse.
  ok(await app.refresh(first));
});

test('a wrong display name does not change a refusal', async (t) => {
  const app = await startCurfew(t, { display_name: 'x'.repeat(65), session_mode: 'cookie' });
  refused(await app.auth('verify'), 401, 'missing_token');
  const jar = new Map();
  await app.login('bob', { jar });
  const page = await app.auth('verify?role=admin', { jar, headers: { accept: 'text/html' } });
  assert.deepEqual([page.status, page.text.includes('<span>cameleer</span>')], [403, true]);
});
