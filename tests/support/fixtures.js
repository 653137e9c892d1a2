// What earlier releases left behind: each folder of tests/fixtures is one release's files and store.

import { createPrivateKey } from 'node:crypto';
import { copyFileSync, readFileSync, readdirSync } from 'node:fs';
import { join } from 'node:path';
import { text } from 'node:stream/consumers';
import { startProvider } from '../provider/provider.js';
import { startCurfew } from './curfew.js';
import { atEnd, memoryDir, root, until } from './process.js';

const fixtures = join(root, 'tests/fixtures');

export const RELEASES = readdirSync(fixtures);

export const releasedFile = (release, name) => readFileSync(join(fixtures, release, name), 'utf8');

/** The settings of a release's store, and the tokens and cookies that were issued with it. */
export const recorded = (release) => JSON.parse(releasedFile(release, 'tokens.json'));

/** A recorded private JWK, in the form that `newKey` gives. */
export function keyFrom(alg, privateJwk) {
  const privateKey = createPrivateKey({ key: privateJwk, format: 'jwk' });
  return { alg, kid: privateJwk.kid, privateKey, privateJwk, jwk: { ...privateJwk, d: undefined } };
}

/** The current build on a copy of a release's store. `changes` are made to its settings. */
export async function startOnStoreOf(t, release, { from, changes } = {}) {
  const { settings, providerKey } = recorded(release);
  const provider = providerKey ? await sameProvider(t, settings, providerKey) : await startProvider();
  const stateDir = memoryDir();
  copyFileSync(join(fixtures, release, 'store.db'), join(stateDir, 'sqlite_key_value.db'));
  return startCurfew(t, { ...settings, ...changes }, { from, provider, stateDir, redis: null });
}

/**
 * A provider with the issuer and key that the store's sessions name. It has lost its own sessions, so it
 * confirms every recheck but those of the refresh tokens in `ended`, and lists the tokens in `rechecked`.
 */
async function sameProvider(t, { oidc_issuer }, privateJwk) {
  const options = { port: Number(new URL(oidc_issuer).port), key: keyFrom('ES384', privateJwk) };
  // The port is part of the issuer, and another test file may be holding it.
  const provider = await until(() => startProvider(options).catch(() => null), `port ${options.port}`);
  atEnd(t, () => provider.stop());
  Object.assign(provider, { ended: [], rechecked: [] });
  provider.tamper.intercept = (route, response, request) => {
    if (route !== '/token') return false;
    return answerRecheck(provider, request, response);
  };
  return provider;
}

async function answerRecheck(provider, request, response) {
  const token = new URLSearchParams(await text(request)).get('refresh_token');
  provider.rechecked.push(token);
  const [status, body] = provider.ended.includes(token)
    ? [400, { error: 'invalid_grant' }]
    : [200, { access_token: 'opaque', token_type: 'Bearer' }];
  response.writeHead(status, { 'content-type': 'application/json' }).end(JSON.stringify(body));
}
