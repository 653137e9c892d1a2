// A typo in a proxy's query must not admit someone who lacks the role.

import assert from 'node:assert/strict';
import { test } from 'node:test';
import { refused, startCurfew } from '../support/curfew.js';
import { until } from '../support/process.js';

const app = await startCurfew(null);
const { accessToken: token } = await app.login('bob');

test('a parameter that was meant to require a role is refused by name, and logged', async () => {
  for (const [query, named] of [
    ['roles=admin', 'roles'],
    ['Role=admin', 'Role'],
    ['role%5B%5D=admin', 'role[]'],
    ['role%20=admin', 'role '],
    ['role:admin', 'role:admin'],
    ['?role=admin', '?role'],
    ['required_role=admin', 'required_role'],
    ['any_roles=admin', 'any_roles'],
    ['allowed_groups=admin', 'allowed_groups'],
    ['redirect=true&amp;role=admin', 'amp;role'],
    ['redirect=true?role=admin', 'true?role=admin'],
    ['redirect=truerole=admin', 'truerole=admin'],
    ['redirect=true;role=admin', 'true;role=admin'],
  ]) {
    const answer = await app.auth(`verify?${query}`, { token });
    refused(answer, 400, 'invalid_request', /Write `role=NAME`/);
    assert.ok(answer.body.error_description.includes(`\`${named}\``), answer.text);
  }
  await until(() => app.server.log.includes('`roles`, which requires nothing'));
});

test('a role with no name admits nobody', async () => {
  for (const query of ['role=', 'role', 'role=%20']) {
    refused(await app.auth(`verify?${query}`, { token }), 403, 'insufficient_role');
  }
});

test('the rest of a visitor’s query is harmless', async () => {
  for (const query of [
    'page=2&q=role',
    'controller=a',
    'role_id=3',
    'group=5',
    'redirect=/a?b=c',
    'redirect=/users?role=a',
    '=&&',
  ]) {
    assert.equal((await app.auth(`verify?${query}`, { token })).status, 200, query);
  }
});
