// The example single-page apps, in place of Curfew's pages.

import assert from 'node:assert/strict';
import { readFileSync, readdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import { build } from 'esbuild';
import { startProvider } from '../provider/provider.js';
import { copyToken, openPage, press, see, signInAtProvider } from '../support/browser.js';
import { startCurfew } from '../support/curfew.js';
import { proxyTo } from '../support/http.js';
import { freePort, root, run, serve, tempDir } from '../support/process.js';

const project = tempDir();
const installed = join(project, 'node_modules/curfew-client');
const { version } = JSON.parse(readFileSync(join(root, 'static/client/package.json')));
writeFileSync(join(project, 'package.json'), '{}');
for (const args of [
  ['pack', join(root, 'static/client')],
  ['install', '--offline', '--no-audit', `curfew-client-${version}.tgz`],
]) {
  const { code, output } = await run('npm', args, { cwd: project });
  assert.equal(code, 0, output);
}

test('npm pack gives the modules with their types, and no dependency', async () => {
  const modules = readdirSync(join(root, 'static/client')).filter((name) => name.endsWith('.js'));
  const types = modules.map((name) => name.replace(/js$/, 'd.ts'));
  assert.deepEqual(readdirSync(installed).sort(), [...modules, ...types, 'package.json'].sort());
  for (const name of modules)
    assert.doesNotMatch(readFileSync(join(installed, name), 'utf8'), /from '(?!\.\/client)/);
  writeFileSync(
    join(project, 'use.mts'),
    "import { createClient } from 'curfew-client';\nconst roles: number = (await (await createClient()).user())!.roles;",
  );
  const { stdout } = await run(
    join(root, 'node_modules/.bin/tsc'),
    ['--noEmit', '--strict', '--target', 'es2022', '--module', 'nodenext', 'use.mts'],
    { cwd: project },
  );
  assert.match(stdout, /^use.mts.*Type 'string\[\]' is not assignable to type 'number'.\n$/);
});

const react = await build({
  entryPoints: [join(root, 'examples/react/app.jsx')],
  bundle: true,
  write: false,
  format: 'esm',
  jsx: 'automatic',
  nodePaths: [join(project, 'node_modules')],
});
const scripts = {
  'plain JavaScript': readFileSync(join(root, 'examples/spa/app.js')),
  React: react.outputFiles[0].text,
};

for (const [name, script] of Object.entries(scripts)) {
  test(`an app in ${name} signs in, and its token is refused after it signs out`, async (t) => {
    const [port, provider] = [await freePort(), await startProvider()];
    const app = await startCurfew(t, {}, { provider, origin: `http://localhost:${port}` });
    await serve((request, response) => {
      if (/^\/(api|curfew)\//.test(request.url)) proxyTo(app.port)(request, response);
      else if (request.url === '/app.js')
        response.writeHead(200, { 'content-type': 'text/javascript' }).end(script);
      else
        response
          .writeHead(200, { 'content-type': 'text/html' })
          .end(readFileSync(join(root, 'examples/spa/index.html')));
    }, port);

    const page = await openPage(t, app.url);
    await press(page, 'Sign in');
    await press(page, 'Cancel');
    await see(page, 'You cancelled');
    await press(page, 'Sign in');
    await signInAtProvider(page, 'bob');
    await see(page, 'Hello, bob');
    const copy = await copyToken(page);
    assert.deepEqual(await app.live(copy), [true]);
    await press(page, 'Sign out');
    await page.waitForURL(`${app.url}/login`);
    await page.getByRole('button', { name: 'Sign in' }).waitFor();
    assert.deepEqual([await app.live(copy), provider.count('/session/end/confirm')], [[false], 1]);
  });
}
