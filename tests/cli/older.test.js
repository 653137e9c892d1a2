// Manifests from before sessions were examined again, and newer settings that they would drop.

import assert from 'node:assert/strict';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import { root } from '../support/process.js';
import { accepts, attempt, dotenv, inExaminer, manifest, refuses, tenants, wire } from './slips.js';

const released = { 'spin.toml': readFileSync(join(root, 'tests/fixtures/6479864/spin.toml'), 'utf8') };
const line = (name) => `${name} = "{{ ${name} }}"\n`;
const set = (name, value) => dotenv(`SPIN_VARIABLE_${name.toUpperCase()}=${value}`);

for (const [name, value] of Object.entries({
  session_idle_timeout: '1h',
  oidc_recheck: 'auto',
  oidc_recheck_grace: '1h',
})) {
  for (const [what, files, fix] of [
    ['the released manifest', released, 'does not declare it'],
    ['no line for issue-token', manifest([line(name), '']), 'component.issue-token.variables'],
    ['no line for the examiner', manifest(inExaminer(line(name), '')), 'component.curfew-examiner.variables'],
  ]) {
    refuses(
      `${name} with ${what}`,
      { files: { ...set(name, value), ...files } },
      RegExp(`.env:6: \`${name}\` would be ignored.*${fix}`),
    );
  }
}

for (const [name, value] of Object.entries({
  oidc_max_age: '1',
  oidc_client_auth: 'post',
  oidc_trust_email: 'true',
  oidc_logout_hint: 'false',
})) {
  test(`${name} with the released manifest gets a warning`, async () => {
    const { render, doctor } = await attempt({ files: { ...set(name, value), ...released } });
    assert.deepEqual([render.code, doctor.code], [0, 0]);
    for (const text of [render.stderr, doctor.stdout])
      assert.match(text, RegExp(`\`${name}\` would be ignored`));
  });
}

test('device_binding in cookie mode gets a warning if the manifest lacks one of its routes', async () => {
  const env = dotenv('SPIN_VARIABLE_DEVICE_BINDING=prefer\nSPIN_VARIABLE_SESSION_MODE=cookie');
  const lacking = await attempt({ files: { ...env, ...manifest(['/device/renew"', '/other"']) } });
  for (const text of [lacking.render.stderr, lacking.doctor.stdout])
    assert.match(text, /cannot work without the route \/api\/v1\/auth\/device\/renew/);
  assert.doesNotMatch((await attempt({ files: { ...env, ...manifest() } })).doctor.stdout, /cannot work/);
});

accepts('oidc_recheck=off with the released manifest', {
  files: { ...set('oidc_recheck', 'off'), ...released },
});
accepts('an idle timeout with the current manifest', {
  files: { ...set('session_idle_timeout', '1h'), ...manifest() },
});

const HOSTS = 'example-api.wasm"\nkey_value_stores = ["default"]\nallowed_outbound_hosts = ';
const hosts = (list) => [`${HOSTS}["http://curfew-examiner.spin.internal"]`, HOSTS + list];
const NAMED = '[component.example-api.variables]\n';
const named = (text) => [`${NAMED}examiner_component = "curfew-examiner"`, NAMED + text];

for (const [name, files, words] of [
  ['the released manifest', released, /older manifest.*`curfew-examiner`.*`oidc_recheck`/],
  ['a guard with no examiner', manifest(named('')), /browses `example-api` is never examined/],
  ['a misspelt examiner', manifest(named('examiner_component = "examine"')), /Write examiner_component/],
  ['a guard that may not call it', manifest(hosts('[]')), /Add "http:\/\/curfew-examiner.spin.internal"/],
  ['a guard that inherits no hosts', manifest(['"allowed_outbound_hosts", ', '']), /`inherit_configuration`/],
  ['a rule for issue-token alone', manifest(wire('@a.test')), /not given the same `allowed_emails`/],
  ['the guard’s example', manifest()],
  ['a wildcard for the hosts', manifest(hosts('["http://*.spin.internal"]'))],
]) {
  test(`with ${name}, doctor ${words ? 'warns' : 'is content'}, and it is still deployed`, async () => {
    const { render, doctor } = await attempt({ files: { ...dotenv(), ...files } });
    const found = JSON.parse(doctor.stdout).tenants[0].checks.filter(({ check }) => check === 'manifest');
    assert.deepEqual(
      [render.code, doctor.code, found.map(({ status }) => status)],
      [0, 0, words ? ['warning'] : []],
    );
    if (words) assert.match(found[0].message, words);
  });
}

test('a tenants file takes true and false for the settings that are flags, and for no others', async () => {
  const { here } = await attempt({ files: tenants('oidc_trust_email = true\noidc_logout_hint = false') });
  assert.match(here.read('out/.env'), /OIDC_LOGOUT_HINT=false\n[^]*OIDC_TRUST_EMAIL=true\n/);
  const { render } = await attempt({ files: tenants('required_role = false') });
  assert.match(render.stderr, /tenants.toml:7: `required_role` must be "text"/);
});
