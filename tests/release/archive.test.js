// The release archive: what it holds, and that it runs by itself.

import assert from 'node:assert/strict';
import { existsSync, readdirSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { test } from 'node:test';
import { succeeds, unpackedRelease, workspace } from '../support/cli.js';
import { freePort, root, run } from '../support/process.js';
import { NO_RUST, plainUp, serveFor } from '../support/up.js';

const input = "it's $ecret";

test('the release archive holds every page of the docs, and all that they link to', async () => {
  const here = await unpackedRelease();
  const pages = readdirSync(join(root, 'docs')).filter((name) => name.endsWith('.md'));
  const links = ['README.md', ...pages.map((name) => `docs/${name}`)].flatMap((page) =>
    [...here.read(page).matchAll(/]\((?!https?:)([^)#]+)/g)].map(([, path]) => join(dirname(page), path)),
  );
  assert.ok(links.includes('examples/proxy/Caddyfile'));
  assert.deepEqual(
    links.filter((path) => !existsSync(join(here.dir, path))),
    [],
  );
  const manifest = here.read('spin.toml') + here.read('examples/spin-app/guarded.toml');
  for (const [, source] of manifest.matchAll(/^source = "(.*)"/gm))
    assert.ok(existsSync(join(here.dir, source)), source);
});

test('the release archive checks out, and runs the main job with no Rust on PATH', async (t) => {
  const [here, elsewhere] = [await unpackedRelease(), workspace()];
  for (const cwd of [join(root, 'target/dist'), here.dir])
    await succeeds(run('sha256sum', ['--check', 'SHA256SUMS'], { cwd }));

  const program = join(here.dir, 'curfew');
  for (const [cwd, start] of [
    [here.dir, (port) => plainUp(t, here.dir, port, program)],
    [elsewhere.dir, (port) => serveFor(t, program, ['up'], port, { cwd: elsewhere.dir })],
  ]) {
    const port = await freePort();
    const curfew = (words) => succeeds(run(program, words.split(' '), { cwd, input, env: NO_RUST }));
    await curfew(`init --public-url http://localhost:${port}`);
    await curfew('user add carol');
    await start(port);
    await curfew('smoke -u carol');
  }
});
