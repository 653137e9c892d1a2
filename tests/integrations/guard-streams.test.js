// What is still streaming through the guard when its session ends.

import assert from 'node:assert/strict';
import { once } from 'node:events';
import { request } from 'node:http';
import { describe, test } from 'node:test';
import { startProvider } from '../provider/provider.js';
import { GUARD_LINES, MANIFEST, builtWith, ok, refused, startCurfew } from '../support/curfew.js';
import { send } from '../support/http.js';
import { times, until } from '../support/process.js';
import { startRedis } from '../support/redis.js';

const [from, provider] = [builtWith(MANIFEST + GUARD_LINES), await startProvider()];
const app = await startCurfew(null, { access_token_ttl: '3' }, { from, provider });

/** `end` becomes `whole` or `cut`. */
async function open(t, { accessToken }, path, { upload, to = app, headers } = {}) {
  const sent = request(`${to.url}/api/hello${path}`, {
    method: upload ? 'POST' : 'GET',
    family: 4,
    agent: false,
    headers: { authorization: `Bearer ${accessToken}`, ...headers },
  });
  t.after(() => sent.destroy());
  if (upload) sent.write(upload);
  else sent.end();
  const [response] = await once(sent, 'response');
  assert.equal(response.statusCode, 200);
  const stream = { sent, chunks: 0, end: null };
  sent.on('error', () => {});
  response.on('data', () => stream.chunks++).on('error', () => {});
  response.on('close', () => (stream.end = response.complete ? 'whole' : 'cut'));
  await until(() => stream.chunks);
  return stream;
}

const ending = (stream) => until(() => stream.end, 'the end of the stream', 15_000);

describe('streams', { concurrency: true }, () => {
  test('a response outlives its access token, and is cut when its session ends', async (t) => {
    const [own, other] = [await app.login('alice'), await app.login('alice')];
    const streams = [await open(t, own, '/ticks'), await open(t, other, '/ticks')];
    await until(() => streams[0].chunks > 12 || streams[0].end);
    assert.deepEqual([streams[0].end, await app.live(own)], [null, [false]]);
    await app.logout(own, '?scope=device');
    assert.equal(await ending(streams[0]), 'cut');
    const { chunks } = streams[1];
    await until(() => streams[1].chunks > chunks + 4, 'the other session’s stream', 15_000);
  });

  test('an upload is cut, however short, and whether or not it is sending', async (t) => {
    const tokens = await app.login('bob');
    const uploads = await Promise.all(
      [{}, { 'content-length': '10' }].map((headers) => open(t, tokens, '', { upload: 'first', headers })),
    );
    await app.logout(tokens);
    assert.deepEqual(await Promise.all(uploads.map(ending)), ['cut', 'cut']);
  });

  test('a long poll gets 401 in place of its answer', async () => {
    const tokens = await app.login('root');
    const poll = send(`${app.url}/api/hello/later`, { token: tokens.accessToken });
    ok(await send(`${app.url}/api/hello`, { token: tokens.accessToken }));
    await app.logout(tokens);
    refused(await poll, 401, 'token_revoked');
  });

  test('a stream is cut when the provider has ended the session, with no other request', async (t) => {
    const stream = await open(t, await app.sso('bob'), '/ticks');
    provider.endSessionsOf('bob');
    assert.equal(await ending(stream), 'cut');
  });
});

test('a short exchange costs two reads, callers who hang up harm nobody, and a store that is down cuts', async (t) => {
  const redis = await startRedis();
  const to = await startCurfew(t, {}, { from, redis });
  const tokens = await to.login();
  const echo = (body) => send(`${to.url}/api/hello`, { token: tokens.accessToken, body });
  await redis.command('CONFIG', 'RESETSTAT');
  assert.equal((await echo('short')).text, 'short');
  assert.match(await redis.command('INFO', 'commandstats'), /cmdstat_get:calls=2,/);

  await times(40, 8, async (n) => {
    (await open(t, tokens, n % 2 ? '/ticks' : '', { to, upload: n % 2 ? '' : 'a' })).sent.destroy();
    const body = `${n}é`.repeat(n * 1000);
    assert.ok((await echo(body)).text === body);
  });
  assert.doesNotMatch(to.server.log, /trap|panic/i);

  const stream = await open(t, tokens, '/ticks', { to });
  await redis.stop();
  assert.equal(await ending(stream), 'cut');
});
