// Certificates from a CA that exists for one test.

import assert from 'node:assert/strict';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { run, tempDir } from './process.js';

/** `key` and `cert` are for a server with these names, and `file` holds the CA's own certificate. */
export async function privateCa(...names) {
  const dir = tempDir();
  const alternatives = names.map((name) => `DNS:${name}`).join();
  for (const words of [
    '-subj /CN=ca -keyout ca-key -out ca',
    `-subj /CN=server -keyout key -out cert -CA ca -CAkey ca-key -addext basicConstraints=CA:FALSE -addext subjectAltName=${alternatives}`,
  ]) {
    const args = `req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes ${words}`.split(' ');
    const { code, output } = await run('openssl', args, { cwd: dir });
    assert.equal(code, 0, output);
  }
  const [key, cert] = ['key', 'cert'].map((name) => readFileSync(join(dir, name)));
  return { key, cert, file: join(dir, 'ca') };
}
