// `curfew smoke`, against a live deployment.

import assert from 'node:assert/strict';
import { test } from 'node:test';
import { statuses, workspace } from '../support/cli.js';
import { PASSWORD, startCurfew, variables } from '../support/curfew.js';
import { proxyTo } from '../support/http.js';
import { serve } from '../support/process.js';

const here = workspace();
const input = PASSWORD;

for (const session_mode of ['bearer', 'cookie']) {
  test(`smoke proves a deployment in ${session_mode} mode, with a warning`, async (t) => {
    const app = await startCurfew(t, { session_mode }, { base: '/base' });
    const { code, tenants, stderr } = await here.checks('smoke -u alice', {
      input,
      env: variables(app.settings),
    });
    assert.deepEqual([code, Object.values(statuses(tenants.environment))], [0, Array(5).fill('pass')]);
    assert.match(stderr, /ends every session of `alice`/);
  });
}

test('smoke fails a sign-out that is only for show, and a wrong password', async (t) => {
  const app = await startCurfew(t);
  const { origin } = await serve((request, response) =>
    request.url.endsWith('/logout') ? response.writeHead(204).end() : proxyTo(app.port)(request, response),
  );
  const { code, tenants } = await here.checks(`smoke -u alice --url ${origin}`, { input });
  assert.deepEqual(
    [code, Object.values(statuses(tenants[origin]))],
    [1, ['pass', 'pass', 'fail', 'fail', 'fail']],
  );
  assert.match(
    (await here.curfew(`smoke -u alice --url ${origin}`, { input: 'wrong' })).stdout,
    /FAIL +sign_in +Signing in gave 401/,
  );
});
