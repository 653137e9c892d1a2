// @ts-check
// Making load on loopback, for a fixed time or count, and summing it up.

import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { run, tempDir, times } from '../tests/support/process.js';

/** @typedef {{rate: number, p50: number, p99: number}} Sample Requests a second, and milliseconds. */
/** @typedef {{url: string, header: string, values: string[]}} Target Requests cycle through `values`. */

/** @param {number[]} values */
function quantile(values, share = 0.5) {
  return values.toSorted((a, b) => a - b)[Math.floor((values.length - 1) * share)];
}

/** Fails if any answer is an error, so that nothing can win by refusing. @param {Target} target @param {number} seconds */
export async function wrk({ url, header, values }, seconds) {
  const script = join(tempDir(), 'load.lua');
  writeFileSync(
    script,
    `local values, requests, n = {${values.map((value) => JSON.stringify(value))}}, {}, 0
     function init() for i, v in ipairs(values) do requests[i] = wrk.format(nil, nil, {["${header}"] = v}) end end
     function request() n = n % #requests + 1; return requests[n] end
     function done(s, latency)
       print("RESULT", s.requests / s.duration * 1e6, latency:percentile(50) / 1e3, latency:percentile(99) / 1e3, s.errors.status + s.errors.timeout)
     end`,
  );
  const { output } = await run('wrk', ['-t1', '-c32', `-d${seconds}s`, '-s', script, url]);
  const [rate, p50, p99, errors] = output.split('RESULT')[1]?.trim().split(/\s+/).map(Number) ?? [];
  if (errors !== 0) throw new Error(`${url} did not answer every request:\n${output}`);
  return { rate, p50, p99 };
}

/**
 * For requests that each need a token of their own.
 * @param {number} count @param {number} width
 * @param {(n: number) => Promise<{status: number}>} request
 * @returns {Promise<Sample>}
 */
export async function timed(count, width, request) {
  const began = performance.now();
  const lengths = await times(count, width, async (/** @type {number} */ n) => {
    const sent = performance.now();
    const { status } = await request(n);
    if (status >= 300) throw new Error(`a request was answered with ${status}`);
    return performance.now() - sent;
  });
  return {
    rate: (count / (performance.now() - began)) * 1000,
    p50: quantile(lengths),
    p99: quantile(lengths, 0.99),
  };
}

/**
 * Each contender runs once a round, in an order that flips, after a round that is thrown away.
 * @param {Record<string, () => Promise<Sample>>} contenders @param {number} rounds
 */
export async function alternate(contenders, rounds) {
  const names = Object.keys(contenders);
  /** @type {Record<string, Sample[]>} */
  const samples = Object.fromEntries(names.map((name) => [name, []]));
  for (let round = 0; round <= rounds; round++) {
    for (const name of round % 2 ? names : names.toReversed())
      samples[name][round] = await contenders[name]();
  }
  for (const name of names) samples[name].shift();

  console.log('\n| | requests/s | lowest to highest | p50 ms | p99 ms |\n|---|--:|--:|--:|--:|');
  const rates = Object.entries(samples).map(([name, own]) => {
    const median = (/** @type {keyof Sample} */ field) => quantile(own.map((sample) => sample[field]));
    const range = [0, 1]
      .map((share) =>
        whole(
          quantile(
            own.map(({ rate }) => rate),
            share,
          ),
        ),
      )
      .join(' to ');
    console.log(
      `| ${name} | ${whole(median('rate'))} | ${range} | ${median('p50').toFixed(1)} | ${median('p99').toFixed(1)} |`,
    );
    return /** @type {[string, number]} */ ([name, median('rate')]);
  });
  console.log();

  /** The median of the rounds' own ratios, and their middle half. @param {string} ours @param {string} theirs */
  function compare(ours, theirs) {
    const ratios = samples[ours].map(({ rate }, round) => rate / samples[theirs][round].rate);
    const [low, median, high] = [0.25, 0.5, 0.75].map((share) => quantile(ratios, share).toFixed(2));
    console.log(`${ours} / ${theirs}: ${median} (half of the rounds: ${low} to ${high})`);
  }
  return { rates, compare };
}

/** @param {number} value */
export function whole(value) {
  return Math.round(value).toLocaleString('en');
}
