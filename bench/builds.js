// @ts-check
// This build against another, on each way that a session is checked.

import { startProvider } from '../tests/provider/provider.js';
import { startRedis } from '../tests/support/redis.js';
import { alternate, wrk } from './load.js';
import { GUARDED_PATH, startNode, target, visitor } from './node.js';

/** @typedef {import('./load.js').Target} Target */

/**
 * @param {string | undefined} checkout This one, if it is not given.
 * @param {object} redis @param {object} provider
 * @returns {Promise<Record<string, Target>>}
 */
async function checksOf(checkout, redis, provider) {
  const withTokens = await startNode(redis, {}, provider, checkout);
  const withCookies = await startNode(redis, { session_mode: 'cookie' }, provider, checkout);
  const session = [await withTokens.sso()];
  return {
    'verify, access token': target(withTokens, session),
    'verify, visitor': await visitor(withCookies),
    'guard, access token': target(withTokens, session, GUARDED_PATH),
    'guard, visitor': await visitor(withCookies, GUARDED_PATH),
  };
}

/**
 * The two builds run each check one straight after the other, so that both meet the same machine.
 * @param {string} other A built checkout. @param {number} rounds @param {number} seconds
 */
export async function compareBuilds(other, rounds, seconds) {
  const [redis, provider] = [await startRedis(), await startProvider()];
  const theirs = await checksOf(other, redis, provider);
  const ours = await checksOf(undefined, redis, provider);
  const checks = Object.keys(ours);
  const contenders = checks.flatMap((check) => [
    [`${check}, that build`, () => wrk(theirs[check], seconds)],
    [`${check}, this build`, () => wrk(ours[check], seconds)],
  ]);
  const { compare } = await alternate(Object.fromEntries(contenders), rounds);
  for (const check of checks) compare(`${check}, this build`, `${check}, that build`);
}
