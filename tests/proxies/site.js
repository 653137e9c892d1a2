// One Curfew and two apps, for a test file to put each proxy in front of. Only the files' ports are changed.

import { once } from 'node:events';
import { text } from 'node:stream/consumers';
import { after, before, describe } from 'node:test';
import { startCurfew } from '../support/curfew.js';
import { FORGED_HEADERS } from '../support/identity.js';
import { freePort } from '../support/process.js';
import { begin, open, signInAt, startApp, startProxy } from '../support/proxies.js';

const port = await freePort();
export const [wiki, board] = [await startApp('wiki'), await startApp('board')];
export const at = (name) => `http://${name}.localhost:${port}`;
// The last two are listed, but the files name no app for them.
export const APPS = [at('wiki'), at('board'), at('spare'), `http://wiki.localhost:${board.port}`];
export const curfew = await startCurfew(
  null,
  { session_mode: 'cookie', trusted_proxies: '1', app_origins: APPS.join() },
  { origin: `http://localhost:${port}` },
);
const ports = { 8080: port, 8081: curfew.port, 3000: wiki.port, 3001: board.port };

export const PAGE = { accept: 'text/html' };
export const IDENTITY = ['subject', 'user', 'email', 'roles', 'session'];
export const FORGED = { ...FORGED_HEADERS };
for (const name of IDENTITY) {
  for (const first of '-_.') for (const second of '-_.') FORGED[`x${first}auth${second}${name}`] = 'forged';
}
for (const sign of "!#$%&'*+^`|~") FORGED[`x-auth${sign}user`] = 'forged';

export const forgedIn = (headers) => Object.keys(headers).filter((name) => headers[name].includes('forged'));

/** Traefik's flags for an entry point that neither tidies paths nor distrusts X-Forwarded-* headers. */
export const LAX_ENTRY_POINT = [
  '--entryPoints.web.http.sanitizePath=false',
  '--entryPoints.web.forwardedHeaders.insecure',
];

/** A suite with the proxy running. Its `jars` are for Alice, an editor, and for Bob, who has no role. */
export function through(file, title, options, suite) {
  const origin = file.many ? at('wiki') : curfew.url;
  const jars = {};
  const call = (path, { jar = jars.alice, ...rest } = {}) =>
    open(origin + path, { jar: new Map(jar), ...rest });
  async function callRaw(path, options) {
    const [answer] = await once(begin(origin, path, options).end(), 'response');
    return { status: answer.statusCode, text: await text(answer) };
  }
  describe(`${file.name} ${title}`, { timeout: 120_000 }, () => {
    let server;
    before(async () => {
      server = await startProxy(file, ports, options);
      for (const name of ['alice', 'bob']) jars[name] = await signInAt(curfew, origin, name);
    });
    after(() => server?.kill());
    suite({ ...file, isLax: options.flags === LAX_ENTRY_POINT, origin, jars, call, callRaw });
  });
}
