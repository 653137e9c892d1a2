// nginx, Caddy and Traefik on the files in examples/proxy, and an app to stand behind them.

import assert from 'node:assert/strict';
import { once } from 'node:events';
import { readFileSync, writeFileSync } from 'node:fs';
import { createServer, request } from 'node:http';
import { join } from 'node:path';
import { WebSocket, WebSocketServer } from 'ws';
import { send } from './http.js';
import { cleanEnv, freePort, root, startServer, tempDir, until } from './process.js';
import { withPorts } from './recipes.js';

export const traefikBin = process.env.TRAEFIK_BIN ?? 'traefik';

const STARTERS = {
  nginx(dir, file, port) {
    const temporary = ['client_body', 'proxy', 'fastcgi', 'uwsgi', 'scgi']
      .map((name) => `${name}_temp_path ${dir};`)
      .join('');
    // The file must not rest on defaults that an `http` block may have changed.
    const unusual = 'proxy_intercept_errors on; ignore_invalid_headers off;';
    writeFileSync(
      join(dir, 'main.conf'),
      `daemon off; master_process off; pid ${dir}/pid; events {}
       http { access_log off; ${unusual} ${temporary} include ${file}; }`,
    );
    return startServer('nginx', ['-e', 'stderr', '-c', join(dir, 'main.conf')], port);
  },
  caddy: (dir, file, port) =>
    startServer('caddy', ['run', '--config', file], port, {
      env: { ...cleanEnv, HOME: dir, XDG_CONFIG_HOME: dir, XDG_DATA_HOME: dir },
    }),
  async traefik(dir, file, port, flags) {
    const args = [
      `--entryPoints.web.address=127.0.0.1:${port}`,
      `--providers.file.filename=${file}`,
      '--providers.file.watch=false',
      '--global.checkNewVersion=false',
      '--global.sendAnonymousUsage=false',
    ];
    const server = await startServer(traefikBin, [...args, ...flags], port);
    // It listens before it has read the file.
    await until(async () => {
      assert.doesNotMatch(server.log, /\bERR\b|mERR/);
      return (await open(`http://localhost:${port}/curfew/style.css`)).status === 200;
    });
    return server;
  },
};

export const FILES = [
  { name: 'nginx.conf', proxy: 'nginx', many: false },
  { name: 'Caddyfile', proxy: 'caddy', many: false },
  { name: 'traefik.yml', proxy: 'traefik', many: false },
  { name: 'nginx-many.conf', proxy: 'nginx', many: true },
  { name: 'Caddyfile-many', proxy: 'caddy', many: true },
  { name: 'traefik-many.yml', proxy: 'traefik', many: true },
];

/** Does to a file what the first line of its block of rules says. */
export function withRules(text) {
  const block = /(?<=# BEGIN rules for paths.*\n)[^]*(?=# END rules for paths)/;
  assert.match(text, block);
  return text.replace(block, (lines) => lines.replace(/^([ \t]*)# /gm, '$1'));
}

/** `ports` maps the file's port numbers to those to use. `flags` are for Traefik. */
export function startProxy(
  { name, proxy },
  ports,
  { folder = 'examples/proxy', edit = (text) => text, flags = [] } = {},
) {
  const dir = tempDir();
  const text = edit(readFileSync(join(root, folder, name), 'utf8'));
  writeFileSync(join(dir, name), withPorts(text, ports));
  return STARTERS[proxy](dir, join(dir, name), ports[8080], flags);
}

/** Like `send`, for any name of loopback. */
export function open(url, { headers, ...options } = {}) {
  const { host, port, pathname, search } = new URL(url);
  return send(`http://127.0.0.1:${port}${pathname}${search}`, { ...options, headers: { host, ...headers } });
}

export const cookieHeader = (jar) => [...jar].map((pair) => pair.join('=')).join('; ');

/** A request whose target goes out as it is written. The caller ends it. */
export function begin(origin, path, { jar, method, headers } = {}) {
  const { host, port } = new URL(origin);
  headers = { host, ...(jar && { cookie: cookieHeader(jar) }), ...headers };
  return request({ host: '127.0.0.1', port, path, method, headers, agent: false });
}

/** Gives an open socket, with the `first` message to come, or the status that refused it. */
export function connect(origin, jar, headers = {}) {
  const { host, port } = new URL(origin);
  const socket = new WebSocket(`ws://127.0.0.1:${port}/socket`, {
    headers: { host, origin, cookie: cookieHeader(jar), ...headers },
  });
  const first = new Promise((resolve) => socket.once('message', (data) => resolve(String(data))));
  return new Promise((resolve, reject) => {
    socket.on('open', () => resolve({ status: 101, socket, first })).on('error', reject);
    socket.on('unexpected-response', (_, { statusCode }) => {
      resolve({ status: statusCode });
      socket.terminate();
    });
  });
}

/** The cookies that a browser has for `origin` once `username` has signed in and come back to it. */
export async function signInAt(curfew, origin, username) {
  const home = new Map();
  await curfew.login(username, { jar: home });
  if (origin === curfew.url) return home;
  const jar = new Map();
  let url = `${origin}/curfew/login`;
  for (const cookies of [jar, home, jar]) {
    const answer = await open(url, { jar: cookies });
    assert.equal(answer.status, 302, answer.text);
    url = answer.headers.location;
  }
  assert.equal(url, `${origin}/`);
  return jar;
}

/** It answers with what it was sent, except at `/page` and at the paths that a test adds to `routes`. */
export async function startApp(name) {
  const app = { port: await freePort(), routes: { '/page': page } };
  const seen = ({ method, url, headers }) => ({ app: name, method, url, headers });
  const server = createServer({ maxHeaderSize: 1 << 20 }, async (request, response) => {
    const route = app.routes[request.url.split('?')[0]];
    if (route) return route(request, response);
    let size = 0;
    request.on('data', (chunk) => (size += chunk.length));
    request.on('end', () =>
      response
        .writeHead(200, { 'content-type': 'application/json', 'cache-control': 'no-store' })
        .end(JSON.stringify({ ...seen(request), size })),
    );
  });
  const sockets = new WebSocketServer({ noServer: true });
  server.on('upgrade', (request, socket, head) => {
    if (request.headers.upgrade.toLowerCase() !== 'websocket')
      return socket.end(`HTTP/1.1 200 OK\r\nconnection: close\r\n\r\n${JSON.stringify(seen(request))}`);
    sockets.handleUpgrade(request, socket, head, (peer) => {
      peer.on('error', () => {}).on('message', (data) => peer.send(data));
      peer.send(JSON.stringify(seen(request)));
    });
  });
  server.on('connection', (socket) => socket.unref());
  await once(server.listen(app.port, '127.0.0.1').unref(), 'listening');
  return app;

  /** The query gives its status and further headers. */
  function page(request, response) {
    const { status = 200, ...asked } = Object.fromEntries(new URL(request.url, 'http://app').searchParams);
    // An old date makes a browser guess that it may keep the page for a long time.
    const headers = { 'content-type': 'text/html', 'last-modified': new Date(0).toUTCString() };
    response.setHeader('set-cookie', ['a=1', 'b=2']);
    response
      .writeHead(Number(status), { ...headers, ...asked })
      .end(`The ${name} of ${request.headers['x-auth-user']} <a href="/curfew/logout">Leave</a>`);
  }
}
