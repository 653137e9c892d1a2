// `curfew doctor` for one tenant, and providers to point it at.

import assert from 'node:assert/strict';
import { startProvider } from '../provider/provider.js';
import { workspace } from '../support/cli.js';
import { secret, variables } from '../support/curfew.js';

export const here = workspace();
export const APP = 'https://app.test/base';

export async function doctor(settings, flags = '', env = {}) {
  const { code, tenants, stdout, output } = await here.checks(`doctor${flags}`, {
    env: { ...variables(settings), ...env },
  });
  for (const name of ['token_secrets', 'oidc_client_secret'])
    assert.ok(!settings[name] || !output.includes(settings[name]));
  const { can_sign_in: answer, reason } = JSON.parse(stdout);
  assert.ok(answer !== 'no' || code === 1, 'a no must be a failure');
  return { code, answer, reason, checks: tenants.environment };
}

export async function offline({ client, tamper = {}, settings, ...options }) {
  const provider = await startProvider(options);
  provider.tamper = tamper;
  return doctor(
    { public_url: APP, token_secrets: secret(), ...provider.register(APP, client), ...settings },
    ' --skip-deployment',
  );
}

export const answering = (wanted, status, body = '') => ({
  intercept: (route, response) => route === wanted && response.writeHead(status).end(body),
});

export const discovering = (changes) => ({ discovery: (good) => ({ ...good, ...changes }) });
