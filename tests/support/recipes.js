// Runs the `sh` blocks of a page in docs/ as they are printed. Only port numbers are changed.

import assert from 'node:assert/strict';
import { copyFileSync, cpSync, linkSync, readFileSync, readdirSync, symlinkSync } from 'node:fs';
import { closeSync, openSync, realpathSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { MANIFEST, PASSWORD, curfewBin } from './curfew.js';
import { atEnd, cleanEnv, isListening, root, run, startServer, tempDir, until } from './process.js';

/** `ports` maps each number to the one that stands in for it. */
export const withPorts = (text, ports) => text.replace(/\b\d{4}\b/g, (number) => ports[number] ?? number);

/** The `sh` blocks between `heading` and the next heading of any level. With none, all of the page's. */
export function blocks(page, heading) {
  const parts = readFileSync(join(root, 'docs', page), 'utf8').matchAll(
    /^#+ (.*)$|^```(\w*)\n([^]*?)^```$/gm,
  );
  const found = [];
  let current;
  for (const [, title, language, code] of parts) {
    current = title ?? current;
    if (language === 'sh' && (heading ?? current) === current) found.push(code);
  }
  assert.notEqual(found.length, 0, `${page} has no sh block under "${heading}"`);
  return found;
}

/** A folder laid out as the unpacked release archive is, with `ports` in its examples. */
export function release(ports = {}) {
  const dir = tempDir();
  // Not a symbolic link, since the command looks for spin.toml beside its real self.
  try {
    linkSync(realpathSync(curfewBin), join(dir, 'curfew'));
  } catch {
    copyFileSync(curfewBin, join(dir, 'curfew'));
  }
  symlinkSync(join(root, 'target/components'), join(dir, 'components'));
  const asShipped = (text) =>
    text.replace(/^build\..*\n/gm, '').replaceAll('target/components/', 'components/');
  writeFileSync(join(dir, 'spin.toml'), asShipped(MANIFEST));
  cpSync(join(root, 'examples'), join(dir, 'examples'), { recursive: true });
  for (const entry of readdirSync(join(dir, 'examples'), { recursive: true, withFileTypes: true })) {
    const file = join(entry.parentPath ?? entry.path, entry.name);
    if (entry.isFile()) writeFileSync(file, withPorts(asShipped(readFileSync(file, 'utf8')), ports));
  }
  return dir;
}

/**
 * Runs the blocks in `script` in one shell, which stops at the first failure, with `$CURFEW` set.
 * `input` is what gets typed, and `dir` is an empty folder unless it is given.
 *
 * With `serves`, the ports as printed, it returns once they listen, and all is stopped when `t` ends.
 * Without, it returns when the shell has ended well.
 */
export async function follow(t, script, { ports = {}, serves = [], dir = tempDir(), input, env } = {}) {
  input ??= `${PASSWORD}\n`;
  const home = tempDir();
  const args = ['-eo', 'pipefail', '-c', withPorts([...script, 'wait'].join('\n'), ports)];
  env = { CURFEW: release(ports), XDG_CONFIG_HOME: home, XDG_DATA_HOME: home, ...env };
  if (serves.length === 0) {
    const { code, output } = await run('bash', args, { cwd: dir, env, input });
    assert.equal(code, 0, output);
    return { dir, output };
  }
  writeFileSync(join(home, 'typed'), input);
  const typed = openSync(join(home, 'typed'));
  const wanted = serves.map((port) => ports[port] ?? port);
  const options = { cwd: dir, env: { ...cleanEnv, ...env }, stdio: [typed, 'pipe', 'pipe'] };
  const shell = await startServer('bash', args, wanted[0], options).finally(() => closeSync(typed));
  atEnd(t, () => shell.kill());
  let ended = false;
  shell.exit.then(() => (ended = true));
  for (const port of wanted) await until(() => ended || isListening(port), `port ${port}`, 300_000);
  assert.ok(!ended, shell.log);
  return { dir, shell };
}
