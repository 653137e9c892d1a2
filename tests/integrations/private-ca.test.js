// A provider whose certificate comes from a private CA.

import assert from 'node:assert/strict';
import { once } from 'node:events';
import { createServer } from 'node:https';
import { test } from 'node:test';
import { startProvider } from '../provider/provider.js';
import { refused, startCurfew } from '../support/curfew.js';
import { proxyTo } from '../support/http.js';
import { freePort } from '../support/process.js';
import { privateCa } from '../support/tls.js';

test('a certificate from a private CA is named as the cause, and SSL_CERT_FILE mends it', async (t) => {
  const [provider, port, ca] = [await startProvider(), await freePort(), await privateCa('localhost')];
  const issuer = `https://localhost:${port}/oidc`;
  provider.tamper.discovery = (good) => ({ ...good, issuer });
  const server = createServer(ca, proxyTo(provider.port)).on('connection', (socket) => socket.unref());
  await once(server.listen(port, '127.0.0.1').unref(), 'listening');
  const settings = { oidc_issuer: issuer, oidc_client_id: 'c' };
  const app = await startCurfew(t, settings);
  refused(await app.auth('oidc/login'), 502, 'provider_unreachable', /certificate.*SSL_CERT_FILE/);
  const mended = await startCurfew(t, settings, { env: { SSL_CERT_FILE: ca.file } });
  assert.equal((await mended.auth('oidc/login')).status, 302);
});
