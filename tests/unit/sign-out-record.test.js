// What the client reads from the record of a sign-out: its status, and the requests to send again.

import assert from 'node:assert/strict';
import { describe, test } from 'node:test';
import { isConfirmed, requestsToRetry, statusOf } from '../../static/client/client-sign-out-record.js';
import { CONFIRMED, IDLE, PENDING, REQUEST } from './sign-out-samples.js';

describe('the status', () => {
  const NONE_SET = { confirmed: false, pending: false, lost: false, providerRemains: false, scope: 'all' };

  for (const [state, flags] of Object.entries({
    confirmed: { confirmed: true },
    pending: { pending: true },
    lost: { lost: true },
    alreadyEnded: {},
  })) {
    test(`of the state ${state} has the released fields, and no token`, () => {
      assert.deepEqual(statusOf({ ...PENDING, state }, null), { ...NONE_SET, ...flags });
      assert.equal(isConfirmed({ ...CONFIRMED, state }), state === 'confirmed');
    });
  }

  test('says that the provider’s session remains', () => {
    assert.equal(statusOf({ ...CONFIRMED, providerRemains: true }, null).providerRemains, true);
  });

  test('is null without an outcome, and then only an empty outbox counts as confirmed', () => {
    const waiting = { ...IDLE, outbox: [REQUEST] };
    assert.deepEqual([statusOf(waiting, null), isConfirmed(waiting), isConfirmed(IDLE)], [null, false, true]);
  });

  test('is null after the next sign-in, unless the sign-out is pending', () => {
    assert.equal(statusOf(CONFIRMED, { id: 'next' }), null);
    assert.equal(statusOf(PENDING, { id: 'next' }).pending, true);
  });

  test('is shown while storage still holds the session that has ended', () => {
    assert.equal(statusOf(CONFIRMED, { id: 'a' }).confirmed, true);
  });
});

describe('the requests to send again', () => {
  const other = { id: 'b', scope: 'device' };
  const followUp = { id: 'c', scope: 'all', follows: 'a' };

  for (const [name, record, marker, expected] of [
    ['are none after an answer', CONFIRMED, null, []],
    [
      'are those of the outbox, whichever tab made them',
      { ...IDLE, outbox: [REQUEST, other] },
      null,
      [REQUEST, other],
    ],
    ['name a sign-out once, though the outcome and the marker name it too', PENDING, 'a', [REQUEST]],
    ['include a pending outcome that the outbox lacks', { ...PENDING, outbox: [] }, 'a', [REQUEST]],
    ['include a marker that nothing else names, for this device only', IDLE, 'b', [other]],
    [
      'leave a follow-up to the request that it follows',
      { ...IDLE, outbox: [REQUEST, followUp] },
      null,
      [REQUEST],
    ],
    ['include a follow-up whose request is gone', { ...IDLE, outbox: [followUp] }, null, [followUp]],
  ]) {
    test(name, () => assert.deepEqual(requestsToRetry(record, marker), expected));
  }
});
