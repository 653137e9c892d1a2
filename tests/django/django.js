// PyPI's two OpenID providers for Django, from a virtualenv that is kept outside the checkout.

import assert from 'node:assert/strict';
import { createHash } from 'node:crypto';
import { existsSync, readFileSync, writeFileSync } from 'node:fs';
import { homedir } from 'node:os';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { ok, secret, startCurfew } from '../support/curfew.js';
import { toCallback } from '../support/followers.js';
import { send } from '../support/http.js';
import { freePort, root, run, startServer, tempDir } from '../support/process.js';

const requirements = join(root, 'tests/django/requirements.txt');
const digest = createHash('sha256').update(readFileSync(requirements)).digest('hex').slice(0, 12);
const venv = join(process.env.XDG_CACHE_HOME || join(homedir(), '.cache'), 'curfew', `django-${digest}`);
const [python, finished] = [join(venv, 'bin/python'), join(venv, 'finished')];

if (!existsSync(finished)) {
  for (const [command, ...args] of [
    ['python3', '-m', 'venv', '--clear', venv],
    [python, '-m', 'pip', 'install', '--quiet', '--requirement', requirements],
  ]) {
    const { code, output } = await run(command, args);
    assert.equal(code, 0, `These tests need Python 3.11 or later, with venv.\n${output}`);
  }
  writeFileSync(finished, '');
}

/** Posts the login form, whose first field each provider names differently. */
async function authorize(start, { username, password, pause = 0 }, jar) {
  const url = new URL((await send(start, { jar })).headers.location, start).href;
  await send(url, { jar });
  const form = { login: username, username, password, csrfmiddlewaretoken: jar.get('csrftoken') };
  const { location } = (await send(url, { jar, form })).headers;
  await sleep(pause);
  return toCallback(new URL(location, url).href, jar);
}

export async function startDjango(kind) {
  const port = await freePort();
  const args = ['-B', join(root, 'tests/django/provider.py'), kind, `${port}`, tempDir()];
  const server = await startServer(python, args, port);
  const issuer = `http://127.0.0.1:${port}`;
  const act = async (name, json) => ok(await send(`${issuer}/act/${name}`, { json })).result;
  return {
    act,
    stop: () => server.kill(),
    async newUser() {
      const account = { username: `u${secret().slice(0, 12)}`, password: secret() };
      return { ...account, id: await act('add_user', account) };
    },
    async newTenant(t, settings, options) {
      // Neither provider decodes a Basic secret, so these characters need Curfew to cope.
      const client = { oidc_client_id: secret().slice(0, 12), oidc_client_secret: `${secret()}+/=` };
      const app = await startCurfew(t, { oidc_issuer: issuer, ...client, ...settings }, options);
      await act('add_client', { url: app.url, id: client.oidc_client_id, secret: client.oidc_client_secret });
      return Object.assign(app, { provider: { authorize } });
    },
  };
}
