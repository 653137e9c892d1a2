/** This browser's key, which script can use and nothing can export, and its proofs (RFC 9449). */

import { CurfewError } from './client-api.js';

const ALGORITHM = { name: 'ECDSA', namedCurve: 'P-256', hash: 'SHA-256' };
/** Some browsers never answer a request to open a database. */
const OPEN_TIMEOUT = 5000;

/**
 * Gives the stored key, after storing `fresh` if there was none. One transaction does both, so tabs agree.
 * @param {string} name @param {CryptoKeyPair} [fresh] @returns {Promise<CryptoKeyPair | undefined>}
 */
function stored(name, fresh) {
  return new Promise((resolve, reject) => {
    setTimeout(reject, OPEN_TIMEOUT);
    const opening = indexedDB.open(`${name}-device`);
    opening.onupgradeneeded = () => opening.result.createObjectStore('keys');
    opening.onerror = reject;
    opening.onsuccess = () => {
      const transaction = opening.result.transaction('keys', fresh ? 'readwrite' : 'readonly');
      const keys = transaction.objectStore('keys');
      const reading = keys.get('key');
      reading.onsuccess = () => reading.result ?? (fresh && keys.put(fresh, 'key'));
      transaction.oncomplete = () => resolve(reading.result ?? fresh);
      transaction.onabort = reject;
      opening.result.close();
    };
  });
}

/** @param {Uint8Array} bytes */
function encode(bytes) {
  return base64url(String.fromCharCode(...bytes));
}

/** @param {string} bytes One byte in each character. */
export function base64url(bytes) {
  return btoa(bytes).replaceAll('+', '-').replaceAll('/', '_').replaceAll('=', '');
}

/** How far the server's clock is ahead of ours. @param {Response} response */
export function skewOf(response) {
  return Date.parse(response.headers.get('date') ?? '') - Date.now() || 0;
}

/** @param {CryptoKeyPair} pair @param {string} url @param {number} skew @returns {Promise<{dpop: string}>} */
async function prove({ publicKey, privateKey }, url, skew) {
  const { kty, crv, x, y } = await crypto.subtle.exportKey('jwk', publicKey);
  const header = { typ: 'dpop+jwt', alg: 'ES256', jwk: { kty, crv, x, y } };
  const claims = {
    jti: crypto.randomUUID(),
    htm: 'POST',
    htu: url,
    iat: Math.floor((Date.now() + skew) / 1000),
  };
  const bytes = (/** @type {string} */ text) => new TextEncoder().encode(text);
  const signed = [header, claims].map((part) => encode(bytes(JSON.stringify(part)))).join('.');
  const signature = await crypto.subtle.sign(ALGORITHM, privateKey, bytes(signed));
  return { dpop: `${signed}.${encode(new Uint8Array(signature))}` };
}

/**
 * The headers that bind a new session. There are none if this browser cannot keep a key.
 * @param {string} name @param {string} url @param {number} skew @returns {Promise<Record<string, string>>}
 */
export async function proofForSignIn(name, url, skew) {
  try {
    const pair = await stored(name, await crypto.subtle.generateKey(ALGORITHM, false, ['sign']));
    return pair ? await prove(pair, url, skew) : {};
  } catch {
    return {};
  }
}

/**
 * The headers that prove a refresh. There are none if the key is gone. If the key cannot be read just now,
 * this throws, since a refresh without a proof would lose the session.
 * @param {string} name @param {string} url @param {number} skew @returns {Promise<Record<string, string>>}
 */
export async function proofForRefresh(name, url, skew) {
  const pair = await stored(name).catch(() => {
    throw new CurfewError('storage', 'This browser would not give the site its key. Allow site data.', 0);
  });
  return pair ? prove(pair, url, skew) : {};
}
