// `curfew add` and the Spin template, as they come in the release archive.

import assert from 'node:assert/strict';
import { symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import { succeeds, unpackedRelease, workspace } from '../support/cli.js';
import { PASSWORD, runtime } from '../support/curfew.js';
import { send } from '../support/http.js';
import { freePort, run } from '../support/process.js';
import { SHOP, WASM, shop, snapshot, up, visit } from '../support/shop.js';

test('from the release archive, an app at /... is guarded and keeps its own lines', async (t) => {
  const [port, here] = [await freePort(), shop([], { '.env': '# Mine\nSPIN_VARIABLE_SESSION_TTL=soon' })];
  const [url, program] = [`http://localhost:${port}`, join((await unpackedRelease()).dir, 'curfew')];
  const curfew = (words) => succeeds(run(program, words.split(' '), { cwd: here.dir, input: PASSWORD }));
  const { stdout, output } = await curfew(`add --guard shop --public-url ${url}`);
  assert.match(stdout, /Within \/\.\.\., Curfew now answers .*\/healthz.*\/admin/);
  assert.match(stdout, /not guarded: \/status\./);
  assert.match(stdout, /cookies after your `app_name`, so changing it signs browsers out/);
  assert.match(stdout, /SPIN_VARIABLE_SESSION_TTL, change that to SPIN_VARIABLE_APP_SESSION_TTL/);
  assert.ok(here.read('.env').startsWith('# Mine\nSPIN_VARIABLE_APP_SESSION_TTL=soon\n'));
  assert.ok(!(output + here.read('spin.toml')).includes(here.read('.env').match(/SECRETS=(.{48})/)[1]));
  assert.equal(here.read('.gitignore'), '.env\n.spin/\n');

  const lines = here.read('spin.toml').split('\n');
  for (const line of SHOP.replaceAll('session_ttl', 'app_session_ttl').split('\n').filter(Boolean)) {
    assert.ok(lines.includes(line), line);
    lines.splice(0, lines.indexOf(line) + 1);
  }

  await curfew('user add alice');
  const before = snapshot(here);
  assert.match((await curfew(`add --guard shop --public-url ${url}/`)).stdout, /Nothing was changed/);
  assert.deepEqual(snapshot(here), before);

  await up(t, here, port, { plain: true, program });
  assert.ok((await visit(url, '/')).includes('Corner_Shop-access'));
  for (const page of [
    'logout',
    'oidc/callback',
    'account',
    'sessions',
    'admin',
    'curfew/client.js',
    'healthz',
  ])
    assert.equal((await send(`${url}/${page}`)).status, 200, page);
  for (const path of ['/admin/orders', '/api/v1/orders', '/feed'])
    assert.equal((await send(url + path)).status, 401, path);
  assert.equal((await send(`${url}/status`)).body.path, '/status');
});

/** What `spin new` makes. Where there is no Spin, the placeholders are filled in here. */
async function fromTemplate(release) {
  const here = workspace();
  if (runtime === 'spin') {
    const tools = workspace();
    symlinkSync('/bin/true', join(tools.dir, 'cargo'));
    const env = { SPIN_DATA_DIR: tools.dir, PATH: `${tools.dir}:${process.env.PATH}` };
    for (const words of [`templates install --dir ${release.dir}`, 'new -t curfew -a my-app --init', 'build'])
      await succeeds(run(process.env.SPIN_BIN, words.split(' '), { cwd: here.dir, env }));
  } else {
    for (const name of ['spin.toml', 'README.md']) {
      const text = release.read(`templates/curfew/content/${name}`);
      here.write(
        name,
        text.replace(/{{.*?}}/g, (field) => (field.includes('snake') ? 'my_app' : 'my-app')),
      );
    }
  }
  return here;
}

test('an app from the template is not served until its README has been followed, and is then guarded', async (t) => {
  const [port, here] = [await freePort(), await fromTemplate(await unpackedRelease())];
  // It stands in for what cargo builds, which would take a minute.
  here.write('target/wasm32-wasip2/release/my_app.wasm', WASM);
  await assert.rejects(up(t, here, port, { plain: true }), /guard.wasm|no Curfew in it/);
  for (const [, words] of here.read('README.md').matchAll(/^curfew (.*)/gm))
    await succeeds(here.curfew(words.replace('3000', port), { input: PASSWORD }));
  await up(t, here, port, { plain: true });
  await visit(`http://localhost:${port}`, '/');
});
