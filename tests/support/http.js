// HTTP without fetch's manners: any header may be sent, and no redirect is followed.

import { Agent, request } from 'node:http';
import { pipeline } from 'node:stream';

// The timeout is for idle connections. A request sets its own, which covers a slow connect too.
const agent = new Agent({ keepAlive: true, timeout: 2000 });

/** `jar` is a Map that keeps cookies as one site's would be kept. `path` is sent as it is spelt. */
export function send(url, { path, method, token, json, form, body, headers = {}, rawHeaders, jar } = {}) {
  headers = { ...headers };
  if (token) headers.authorization = `Bearer ${token}`;
  if (jar?.size) headers.cookie = [...jar].map((pair) => pair.join('=')).join('; ');
  if (json) [body, headers['content-type']] = [JSON.stringify(json), 'application/json'];
  if (form)
    [body, headers['content-type']] = [
      String(new URLSearchParams(form)),
      'application/x-www-form-urlencoded',
    ];
  method ??= body === undefined ? 'GET' : 'POST';
  return new Promise((resolve, reject) => {
    const sent = request(
      url,
      {
        ...(path && { path }),
        method,
        headers: rawHeaders ?? headers,
        agent,
        family: 4,
        maxHeaderSize: 1 << 20,
        timeout: 60_000,
      },
      (response) => {
        const chunks = [];
        response.on('data', (chunk) => chunks.push(chunk)).on('error', reject);
        response.on('end', () => {
          const cookies = response.headers['set-cookie'] ?? [];
          for (const cookie of cookies) {
            const [, name, value] = cookie.match(/^([^=]*)=([^;]*)/);
            if (value) jar?.set(name, value);
            else jar?.delete(name);
          }
          const bytes = Buffer.concat(chunks);
          const isJson = bytes.length && response.headers['content-type']?.startsWith('application/json');
          const text = bytes.toString();
          resolve({
            method,
            status: response.statusCode,
            headers: response.headers,
            cookies,
            bytes,
            text,
            body: isJson ? JSON.parse(text) : undefined,
          });
        });
      },
    );
    sent.on('timeout', () => sent.destroy(new Error(`no answer from ${url.split('?')[0]}`)));
    sent.on('error', reject).end(body);
  });
}

/** A handler that passes requests on to `port`. `path` and `headers` may rewrite them on the way. */
export function proxyTo(port, { path = (url) => url, headers = (answer) => answer } = {}) {
  return (incoming, outgoing) => {
    const options = {
      host: '127.0.0.1',
      port,
      path: path(incoming.url),
      method: incoming.method,
      headers: incoming.headers,
      agent: false,
    };
    // Unlike `pipe`, this closes our connection if the client has gone, so that the process can end.
    const forwarded = request(options, (answer) =>
      pipeline(answer, outgoing.writeHead(answer.statusCode, headers(answer.headers)), () => {}),
    );
    incoming.pipe(forwarded.on('error', () => outgoing.destroy()));
  };
}
