// Serving a folder as a new user would, with no Rust on PATH.

import { curfewBin, runtime } from './curfew.js';
import { atEnd, cleanEnv, startServer } from './process.js';

export const NO_RUST = { PATH: '/usr/bin:/bin' };

/** Plain `spin up` where there is Spin; else the same folder on the embedded host. */
export function plainUp(t, cwd, port, program = curfewBin) {
  const [command, ...args] =
    runtime === 'spin' ? [process.env.SPIN_BIN, 'up'] : [program, 'up', '--runtime', 'embedded'];
  return serveFor(t, command, [...args, '--listen', `127.0.0.1:${port}`], port, { cwd });
}

export async function serveFor(t, command, args, port, { cwd, env }) {
  const server = await startServer(command, args, port, { cwd, env: { ...cleanEnv, ...NO_RUST, ...env } });
  atEnd(t, () => server.kill());
  return server;
}
