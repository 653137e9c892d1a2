// Clients at work while nodes and Redis are killed, and the checker that judges their history.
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
  assert.equal(counts.judgedSignOuts, counts.answeredSignOuts);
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

const session = (fields) => ({ user: 'a', sent: 1, answered: 2, accepted: [], refused: [], ...fields });
const signOut = (sent, answered, fields) => ({
  user: 'a',
  session: {},
  everywhere: true,
  status: 204,
  ended: 'all',
  sent,
  answered,
  over: answered,
  ...fields,
});

test('the checker catches a session that is refused before any sign-out could reach it', () => {
  const later = session({ sent: 5, answered: 6, refused: [8] });
  const lost = ['a session of a was lost without cause'];
  assert.deepEqual(check([later], [signOut(1, 2)]), lost);
  assert.deepEqual(check([later], [signOut(1, 2, { status: 503, ended: undefined, over: Infinity })]), []);
  assert.deepEqual(check([later], [signOut(6, 7, { ended: 'none' })]), lost);
});

test('the checker excuses neither of two sign-outs that overlap', () => {
  const sessions = [session(), session(), session({ accepted: [9] })];
  for (const ended of ['all', 'none']) {
    const outs = [signOut(3, 6, { session: sessions[0] }), signOut(4, 5, { session: sessions[1], ended })];
    assert.deepEqual(check(sessions, outs), ['a token of a was accepted after its sign-out']);
    assert.ok(outs.every(({ judged }) => judged));
  }
});

test('the checker holds a sign-out to its word', () => {
  const own = session();
  for (const [outs, fault] of [
    [[signOut(3, 4, { session: own, ended: 'none' })], /lost without cause/],
    [[signOut(3, 4, { session: own }), signOut(5, 6, { session: own })], /accepted after/],
    [[signOut(3, 4, { session: own, ended: 'device' })], /answered that it ended `device`/],
  ]) {
    assert.match(check([own], outs).join(), fault);
  }
});
