// @ts-check
// Fills Redis with users who each have a copy of one real single sign-on session.

import { spawn } from 'node:child_process';
import { createHash, createHmac } from 'node:crypto';
import { once } from 'node:events';
import { pipeline } from 'node:stream/promises';
import { decodeJwt } from 'jose';

/** @param {import('./node.js').App} app */
export async function population(app) {
  const real = await app.sso('alice');
  const keys = await app.redis.keys(`${app.url}|user:oidc:alice|*`);
  const indexes = [...(await app.redis.keys('*|sid|*')), ...(await app.redis.keys('*|name|*'))];
  /** @type {[string, string][]} */
  const entries = await Promise.all(
    [...keys, ...indexes].map(async (key) => [key, await app.redis.command('GET', key)]),
  );
  const sid = String(
    entries
      .map(([, value]) => value)
      .join()
      .match(/"sid":"([^"]+)"/)?.[1],
  );
  const subject = (/** @type {number} */ n) => `user:oidc:${String(n).padStart(12, '0')}`;

  /** @param {number} n */
  function commands(n) {
    const ownSid = String(n).padStart(sid.length, '0');
    // The entries for names are there only to take their room.
    const hash = createHash('sha256').update(ownSid).digest().subarray(0, 16).toString('base64url');
    const ownIndex = (/** @type {string} */ key) =>
      key.replace(/(?<=\|(sid|name)\|)[^|]+/, (old) =>
        key.includes('|sid|') ? hash : old.slice(0, 4) + hash.slice(4),
      );
    const copy = (/** @type {string} */ text) =>
      text.replace('user:oidc:alice', subject(n)).replace(sid, ownSid);
    const bulk = (/** @type {string} */ text) => `$${text.length}\r\n${text}\r\n`;
    return entries
      .map(
        ([key, value]) =>
          `*3\r\n${bulk('SET')}${bulk(indexes.includes(key) ? ownIndex(key) : copy(key))}${bulk(copy(value))}`,
      )
      .join('');
  }

  return {
    subject,
    /** @param {number} count @param {number} step Stores users 0, `step`, 2 × `step` and so on. */
    async store(count, step = 1) {
      const child = spawn('redis-cli', ['-p', String(app.redis.port), '--pipe'], {
        stdio: ['pipe', 'ignore', 'inherit'],
      });
      function* batches() {
        for (let n = 0; n < count; n += 100)
          yield Array.from({ length: 100 }, (_, m) => commands((n + m) * step)).join('');
      }
      await Promise.all([pipeline(batches, child.stdin), once(child, 'exit')]);
    },
    /** @param {number} n */
    tokens(n) {
      const claims = Buffer.from(
        JSON.stringify({ ...decodeJwt(real.accessToken), sub: subject(n) }),
      ).toString('base64url');
      const signed = `${real.accessToken.split('.')[0]}.${claims}`;
      return {
        accessToken: `${signed}.${createHmac('sha256', app.settings.token_secrets).update(signed).digest('base64url')}`,
      };
    },
  };
}
