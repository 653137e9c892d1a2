// CURFEW_CHAOS_OPERATIONS and CURFEW_CHAOS_SEED make a longer or a different run.

import assert from 'node:assert/strict';
import { cpSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import { root, tempDir } from '../support/process.js';
import { runChaos } from './chaos.js';
import { check } from './history.js';

const operations = Number(process.env.CURFEW_CHAOS_OPERATIONS ?? 12_000);
const seed = Number(process.env.CURFEW_CHAOS_SEED ?? 1);

test('through kills of nodes and Redis, no token outlives a sign-out and no session is lost', async (t) => {
  const { faults, ...counts } = await runChaos(t, {
    seed,
    operations,
    killEvery: Math.min(Math.ceil(operations / 7), 25_000),
  });
  t.diagnostic(JSON.stringify(counts));
  assert.deepEqual(faults, []);
  assert.ok(Object.values(counts).every((count) => count > 0));
});

test('the checker catches a build whose sign-out deletes and writes the wrong keys', async (t) => {
  // The classic fault: the sign-out looks under another key than the check does.
  const from = tempDir();
  for (const path of ['spin.toml', 'target/components'])
    cpSync(join(root, path), join(from, path), { recursive: true });
  const file = join(from, 'target/components/logout.wasm');
  const [good, broken] = [readFileSync(file, 'latin1'), 'sessi0n|'];
  assert.ok(good.includes('session|'));
  writeFileSync(file, good.replaceAll('session|', broken), 'latin1');

  const { faults } = await runChaos(t, { seed, operations: 2000, killEvery: Infinity, from });
  assert.match(faults.join(), /accepted after its sign-out/);
});

test('the checker catches a session that is refused before any sign-out could reach it', () => {
  const session = { user: 'a', sent: 5, answered: 6, accepted: [], refused: [8] };
  const earlier = { user: 'a', session: {}, everywhere: true, sent: 1, answered: 2, over: 2, status: 204 };
  assert.deepEqual(check([session], [earlier]), ['a session of a was lost without cause']);
  assert.deepEqual(check([session], [{ ...earlier, status: 503, over: Infinity }]), []);
});
