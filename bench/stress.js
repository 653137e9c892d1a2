// @ts-check
// A node under strain: a long load, a flood of passwords, and a store that hangs.

import { setTimeout as sleep } from 'node:timers/promises';
import { PASSWORD } from '../tests/support/curfew.js';
import { send } from '../tests/support/http.js';
import { times, until } from '../tests/support/process.js';
import { startRedis } from '../tests/support/redis.js';
import { whole, wrk } from './load.js';
import { megabytes, startNode, target, withRealHashes } from './node.js';

/** @typedef {import('./node.js').App} App */
/** @typedef {{status: number, took: number}} Outcome In milliseconds. */

/**
 * Unlike the tests' requests, this lets the runtime's own errors through, to be counted.
 * @param {App} app @param {string} username
 */
function signIn(app, username) {
  return send(
    `${app.url}/api/v1/auth/login`,
    /** @type {any} */ ({ json: { username, password: PASSWORD } }),
  );
}

/** @param {App} app @param {number} seconds @param {() => Promise<unknown>} load */
async function residentThrough(app, seconds, load) {
  /** @type {string[]} */
  const sizes = [];
  const sampler = setInterval(
    () => sizes.length < 10 && sizes.push(whole(megabytes(app))),
    seconds * 100 - 50,
  );
  await load().finally(() => clearInterval(sampler));
  return sizes.join(', ');
}

/**
 * Clients that each send a request as soon as their last one is answered, and start none after `seconds`.
 * @param {number} count @param {number} seconds @param {(client: number) => Promise<{status: number}>} request
 */
async function clients(count, seconds, request) {
  const end = performance.now() + seconds * 1000;
  /** @type {Outcome[]} */
  const outcomes = [];
  await times(count, count, async (/** @type {number} */ client) => {
    for (let sent = performance.now(); sent < end; sent = performance.now()) {
      const { status } = await request(client);
      outcomes.push({ status, took: performance.now() - sent });
    }
  });
  return outcomes;
}

/** How many answers have each of `statuses`. @param {{status: number}[]} answers @param {number[]} statuses */
function counts(answers, statuses) {
  return statuses.map((wanted) => answers.filter(({ status }) => status === wanted).length);
}

/** @param {{status: number}[]} answers @param {App} app */
function tally(answers, app) {
  const [served, told] = counts(answers, [200, 429]);
  const failed = answers.length - served - told;
  return `${whole(served)} served, ${whole(told)} told to retry, ${whole(failed)} failed; peak ${whole(megabytes(app, 'VmHWM'))} MB`;
}

/** @param {number} seconds */
export async function memory(seconds) {
  const app = await startNode(await startRedis());
  const load = target(app, [await app.login('bob')]);
  const sizes = await residentThrough(app, seconds, () => wrk(load, seconds));
  console.log(`Resident MB through ${seconds} s of verify load: ${sizes}`);
}

/** The passwords are right, since a guesser is throttled before any hashing. @param {number} seconds */
export async function flood(seconds) {
  const app = await startNode(await startRedis(), await withRealHashes());
  const request = (/** @type {number} */ n) => signIn(app, `user${n % 8}`);
  console.log(`1,000 password sign-ins at once: ${tally(await times(1000, 1000, request), app)}`);
  /** @type {Outcome[]} */
  let answers = [];
  const sizes = await residentThrough(
    app,
    seconds,
    async () => (answers = await clients(1000, seconds, request)),
  );
  console.log(`1,000 clients that do not stop, for ${seconds} s: ${tally(answers, app)}`);
  console.log(`Resident MB meanwhile: ${sizes}`);
}

/** Redis is stopped for seven seconds, in the midst of each load. @param {number} rounds */
export async function outage(rounds) {
  const app = await startNode(await startRedis());
  const { accessToken: token } = await app.login('alice');
  const loads = {
    verify: () => app.auth('verify', { token }),
    'sign-in': () => signIn(app, 'bob'),
  };
  /** @type {Record<string, Outcome[]>} */
  const waits = { verify: [], 'sign-in': [] };
  let slowestReturn = 0;
  for (let round = 0; round < rounds; round++) {
    const load = Object.entries(loads).map(async ([name, request]) => {
      waits[name].push(...(await clients(8, 2, request)).filter(({ took }) => took > 1000));
    });
    await sleep(1000);
    app.redis.server.signal('SIGSTOP');
    await sleep(7000);
    app.redis.server.signal('SIGCONT');
    const resumed = performance.now();
    await until(async () => (await loads.verify()).status === 200);
    slowestReturn = Math.max(slowestReturn, performance.now() - resumed);
    await Promise.all(load);
  }
  for (const [name, all] of Object.entries(waits)) {
    const prompt = all.filter(({ took }) => took < 5000);
    const [refused, served] = counts(prompt, [503, 200]);
    const slowest = Math.max(...all.map(({ took }) => took));
    console.log(
      `${name}: ${prompt.length} of ${all.length} were answered within 5 s, ${refused} with 503 and ${served} with 200; the slowest took ${whole(slowest)} ms`,
    );
  }
  console.log(`Service was back within ${whole(slowestReturn)} ms`);
}
