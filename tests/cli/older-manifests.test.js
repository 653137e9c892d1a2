// Released manifests, and the newer settings that they would drop.

import assert from 'node:assert/strict';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import { root } from '../support/process.js';
import { accepts, attempt, dotenv, manifest, refuses, wire } from './configuration.js';

const fixture = (commit) => readFileSync(join(root, `tests/fixtures/${commit}/spin.toml`), 'utf8');
const released = { 'spin.toml': fixture('6479864') };
/** The manifest of 625cd65, with one line of one component taken out. */
function without(component, name) {
  const upToLine = RegExp(`(\\[component.${component}.variables][^[]*)^${name} = .*`, 'm');
  return { 'spin.toml': fixture('625cd65').replace(upToLine, '$1') };
}
const set = (name, value) => dotenv(`SPIN_VARIABLE_${name.toUpperCase()}=${value}`);

for (const [name, value] of Object.entries({
  session_idle_timeout: '1h',
  oidc_recheck: 'auto',
  oidc_recheck_grace: '1h',
})) {
  for (const [what, files, fix] of [
    ['the released manifest', released, 'does not declare it'],
    ['no line for issue-token', without('issue-token', name), 'component.issue-token.variables'],
    ['no line for the examiner', without('curfew-examiner', name), 'component.curfew-examiner.variables'],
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
  const { render } = await attempt({ files: { ...env, ...manifest() } });
  assert.deepEqual([render.code, render.stderr], [0, '']);
});

accepts('oidc_recheck=off with the released manifest', {
  files: { ...set('oidc_recheck', 'off'), ...released },
});
accepts('an idle timeout with the current manifest', {
  files: { ...set('session_idle_timeout', '1h'), ...manifest() },
});

const HOSTS = 'example-api.wasm"\nkey_value_stores = ["default"]\nallowed_outbound_hosts = ';
const hosts = (list) => [`${HOSTS}["http://curfew-examiner.spin.internal"]`, HOSTS + list];
const [NAMED] = manifest()['spin.toml'].match(/\[component.example-api.variables]\nsettings_version.*\n/);
const named = (text) => [`${NAMED}examiner_component = "curfew-examiner"`, NAMED + text];

for (const [name, files, words] of [
  ['the released manifest', released, /older manifest.*`curfew-examiner`.*`oidc_recheck`/],
  ['a guard with no examiner', manifest(named('')), /`example-api` does not call.*never rechecked/],
  ['a misspelt examiner', manifest(named('examiner_component = "examine"')), /Write examiner_component/],
  ['a guard that may not call it', manifest(hosts('[]')), /Add "http:\/\/curfew-examiner.spin.internal"/],
  ['a guard that inherits no hosts', manifest(['"allowed_outbound_hosts", ', '']), /`inherit_configuration`/],
  ['a rule for issue-token alone', manifest(wire('@a.test')), /not given the same `allowed_emails`/],
  ['the manifest of 625cd65', { 'spin.toml': fixture('625cd65') }],
  ['the guard’s example', manifest()],
  ['a wildcard for the hosts', manifest(hosts('["http://*.spin.internal"]'))],
]) {
  test(`with ${name}, doctor ${words ? 'warns' : 'has no advice'}, and it is still deployed`, async () => {
    const { render, doctor } = await attempt({ files: { ...dotenv(), ...files } });
    const found = JSON.parse(doctor.stdout).tenants[0].checks.filter(({ check }) => check === 'manifest');
    assert.deepEqual(
      [render.code, doctor.code, found.map(({ status }) => status)],
      [0, 0, words ? ['warning'] : []],
    );
    if (words) assert.match(found[0].message, words);
  });
}
