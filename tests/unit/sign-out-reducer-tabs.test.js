// The reducer's transitions for a sign-out that another tab has started.

import { describe, test } from 'node:test';
import { NO_OUTCOME } from '../../static/client/client-sign-out-record.js';
import {
  ANSWERED,
  CHANGE,
  CONFIRMED,
  FOLLOWER,
  IDLE,
  LEADER,
  PENDING,
  REQUEST,
  SAVE_OUTCOME,
  check,
  ignores,
} from './sign-out-samples.js';

const STOP_TIMER = { type: 'stopFollowTimer' };

describe('a sign-out in another tab', () => {
  const FORGET = { type: 'forgetInThisTab', request: REQUEST };
  const forgotten = (isSignedIn) => ({ type: 'forgottenInThisTab', request: REQUEST, isSignedIn });
  const heard = (result) => ({ type: 'settledElsewhere', result: { id: 'a', ...result } });

  for (const type of ['startedElsewhere', 'seenInOutbox']) {
    test(`${type} makes this tab forget the session`, () =>
      check(IDLE, { type, request: REQUEST }, {}, [FORGET]));
    test(`${type} does not disturb a leader`, () =>
      ignores({ ...LEADER, id: 'b' }, { type, request: REQUEST }));
  }

  test('is started again by a message, but not by the outbox', () => {
    check(CONFIRMED, { type: 'startedElsewhere', request: REQUEST }, {}, [FORGET]);
    ignores(CONFIRMED, { type: 'seenInOutbox', request: REQUEST });
  });

  test('is followed once the session is forgotten', () => {
    const record = { ...PENDING, ...NO_OUTCOME, state: 'confirmed', id: 'old', providerLogoutTab: 'own' };
    check(record, forgotten(false), FOLLOWER, [SAVE_OUTCOME, { type: 'startFollowTimer' }, CHANGE]);
  });

  test('is not followed if someone has signed in since', () => check(IDLE, forgotten(true), {}, [CHANGE]));

  test('gives the follower its result, and lets it go', () => {
    const provider = { providerRemains: true, providerLogoutTab: 'other' };
    const changes = { state: 'confirmed', logoutToken: undefined, role: 'idle', ...provider };
    check(FOLLOWER, heard({ state: 'confirmed', provider }), changes, [
      SAVE_OUTCOME,
      ANSWERED,
      STOP_TIMER,
      CHANGE,
    ]);
  });

  test('lets the follower go when it has no answer', () => {
    check(FOLLOWER, heard({ state: 'pending' }), { role: 'idle' }, [SAVE_OUTCOME, STOP_TIMER, CHANGE]);
  });

  test('lets the follower go when its result changes nothing', () => {
    check({ ...CONFIRMED, role: 'follower' }, heard({ state: 'lost' }), { role: 'idle' }, [
      STOP_TIMER,
      CHANGE,
    ]);
  });

  test('lets the follower go when that tab says no more', () => {
    check(FOLLOWER, { type: 'followTimedOut' }, { role: 'idle' }, [STOP_TIMER, CHANGE]);
    ignores(LEADER, { type: 'followTimedOut' });
  });

  test('is ignored if its result is of another request', () => {
    ignores(FOLLOWER, heard({ id: 'b', state: 'confirmed' }));
  });

  for (const state of ['confirmed', 'alreadyEnded', 'lost']) {
    test(`replaces the state ${state} only with confirmed`, () => {
      const record = { ...CONFIRMED, state };
      for (const later of ['pending', 'alreadyEnded', 'lost']) ignores(record, heard({ state: later }));
      check(record, heard({ state: 'confirmed' }), { state: 'confirmed' }, [SAVE_OUTCOME, ANSWERED]);
    });
  }
});
