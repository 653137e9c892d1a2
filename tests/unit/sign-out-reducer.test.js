// The reducer's transitions for a tab's own sign-out: a record and an event give a record and effects.

import assert from 'node:assert/strict';
import { describe, test } from 'node:test';
import { NO_OUTCOME } from '../../static/client/client-sign-out-record.js';
import { reduce } from '../../static/client/client-sign-out-reducer.js';
import {
  ANSWERED,
  CONFIRMED,
  FOLLOWER,
  IDLE,
  LEADER,
  NO_PROVIDER,
  OTHER_TOKEN,
  PENDING,
  PROVIDER,
  REQUEST,
  SAVE_OUTBOX,
  SAVE_OUTCOME,
  SAVE_PROVIDER_LOGOUT,
  STARTED,
  TOKEN,
  check,
  ignores,
  tokenOf,
} from './sign-out-samples.js';

const settled = (result) => ({
  type: 'broadcast',
  message: { type: 'settled', result: { id: 'a', ...result } },
});

describe('pressing Sign out', () => {
  const after = (changes, record = IDLE) => reduce(record, { ...STARTED, ...changes }).record;

  test('sets the marker and saves the request before it forgets the session', () => {
    check(IDLE, STARTED, LEADER, [
      { type: 'setMarker', id: 'a' },
      { type: 'broadcast', message: { type: 'started', request: REQUEST } },
      SAVE_OUTBOX,
      { type: 'forgetSession', id: 'a' },
      SAVE_OUTBOX,
      SAVE_OUTCOME,
      SAVE_PROVIDER_LOGOUT,
    ]);
  });

  test('does nothing in a tab that is already signing out', () => ignores(LEADER, STARTED));

  test('makes a follower the leader', () => assert.deepEqual(after({}, FOLLOWER), LEADER));

  test('leaves nothing of an earlier outcome', () => {
    const earlier = { ...CONFIRMED, id: 'old', providerRemains: true, providerLogoutTab: 'own' };
    assert.deepEqual(after({}, earlier), LEADER);
  });

  test('keeps the request of someone who signed out earlier, and does not take its scope', () => {
    const earlier = { id: 'old', scope: 'all', logoutToken: OTHER_TOKEN };
    const { outbox } = after({ scope: 'device', marker: 'old' }, { ...IDLE, outbox: [earlier] });
    assert.deepEqual(outbox, [earlier, { ...REQUEST, scope: 'device' }]);
  });

  for (const [name, changes, id, logoutToken] of [
    ['the logout token', { accessToken: 'access' }, 'a', TOKEN],
    [
      'the access token, without a logout token',
      { session: { id: 'a' }, accessToken: 'access' },
      'a',
      'access',
    ],
    ['`also`, without a session', { session: null, also: OTHER_TOKEN }, 'fresh-1', OTHER_TOKEN],
    ['the cookies alone, without any token', { session: null }, 'fresh-1', undefined],
  ]) {
    test(`names the session by ${name}`, () =>
      assert.deepEqual(after(changes).outbox, [{ id, scope: 'all', logoutToken }]));
  }

  for (const [first, second, scope] of [
    ['all', 'device', 'all'],
    ['device', 'all', 'all'],
    ['device', 'device', 'device'],
  ]) {
    test(`for ${second}, while ${first} is unanswered, repeats that request for ${scope}`, () => {
      const record = { ...PENDING, outbox: [{ ...REQUEST, scope: first }] };
      const { outbox } = after({ session: null, marker: 'a', scope: second }, record);
      assert.deepEqual(outbox, [{ ...REQUEST, scope }]);
    });
  }

  test('does not repeat a request that the marker no longer names', () => {
    const { outbox } = after({ session: null }, PENDING);
    assert.deepEqual(outbox, [REQUEST, { id: 'fresh-1', scope: 'all', logoutToken: undefined }]);
  });

  test('adds a follow-up only if `also` is of another session', () => {
    const followUp = { id: 'fresh-2', scope: 'all', logoutToken: OTHER_TOKEN, follows: 'a' };
    assert.deepEqual(after({ also: OTHER_TOKEN }).outbox, [REQUEST, followUp]);
    assert.deepEqual(after({ also: tokenOf({ sid: 'alice', iat: 2 }) }).outbox, [REQUEST]);
  });

  test('owes the provider’s logout, unless it is known that there is none', () => {
    const owes = (provider) => after({ provider }, PENDING).owesProviderLogout;
    assert.deepEqual([PROVIDER, undefined, NO_PROVIDER].map(owes), [true, true, false]);
  });
});

describe('the first attempt', () => {
  const SENT = { type: 'sent', request: REQUEST, ended: 'all', provider: PROVIDER, isOnline: true };
  const leftBy = (providerLogoutTab) => ({ providerRemains: false, providerLogoutTab });

  test('when answered, is confirmed, and other tabs are told that this one goes to the provider', () => {
    check(LEADER, SENT, { ...CONFIRMED, role: 'leader', providerLogoutTab: 'own' }, [
      SAVE_PROVIDER_LOGOUT,
      SAVE_OUTBOX,
      SAVE_OUTCOME,
      ANSWERED,
      settled({ state: 'confirmed', provider: leftBy('other') }),
    ]);
  });

  test('when unanswered, keeps the request, and still owes the provider’s logout', () => {
    check(LEADER, { ...SENT, ended: null }, { isRetryScheduled: true, providerLogoutTab: 'own' }, [
      { type: 'scheduleRetry', delay: 5000 },
      SAVE_OUTCOME,
      settled({ state: 'pending', provider: leftBy('other') }),
    ]);
  });

  for (const [name, changes, owesProviderLogout, providerRemains] of [
    ['the browser is offline', { ended: null, isOnline: false }, true, false],
    ['the user is local', { provider: NO_PROVIDER }, false, false],
    ['the user is local, and there is no answer', { provider: NO_PROVIDER, ended: null }, false, false],
    ['the provider has no logout', { provider: { sso: true, endSessionUrl: null } }, false, true],
    ['the server does not say where the provider is', { provider: null }, true, true],
  ]) {
    test(`claims no provider’s logout when ${name}`, () => {
      const { record, effects } = reduce(LEADER, { ...SENT, ...changes });
      assert.deepEqual(
        [record.owesProviderLogout, record.providerRemains, record.providerLogoutTab],
        [owesProviderLogout, providerRemains, undefined],
      );
      assert.deepEqual(effects.at(-1).message.result.provider, {
        providerRemains,
        providerLogoutTab: undefined,
      });
    });
  }
});

describe('a retry', () => {
  const resent = (ended, request = REQUEST) => ({ type: 'resent', request, ended });

  for (const [scope, ended, state] of [
    ['all', 'all', 'confirmed'],
    ['all', 'device', 'alreadyEnded'],
    ['all', 'none', 'alreadyEnded'],
    ['all', 'something new', 'alreadyEnded'],
    ['all', 'lost', 'lost'],
    ['device', 'all', 'confirmed'],
    ['device', 'device', 'confirmed'],
    ['device', 'none', 'alreadyEnded'],
  ]) {
    test(`for ${scope} that ends ${ended} is ${state}, and drops the request and its token`, () => {
      check(PENDING, resent(ended, { ...REQUEST, scope }), { state, outbox: [], logoutToken: undefined }, [
        SAVE_OUTBOX,
        SAVE_OUTCOME,
        ANSWERED,
        settled({ state }),
      ]);
    });
  }

  test('keeps what the first attempt learnt of the provider', () => {
    const { record } = reduce({ ...PENDING, providerRemains: true, providerLogoutTab: 'own' }, resent('all'));
    assert.deepEqual([record.providerRemains, record.providerLogoutTab], [true, 'own']);
  });

  test('of another request leaves this tab’s outcome and request alone', () => {
    const other = { id: 'b', scope: 'all' };
    check({ ...PENDING, outbox: [other, REQUEST] }, resent('all', other), { outbox: [REQUEST] }, [
      SAVE_OUTBOX,
      settled({ id: 'b', state: 'confirmed' }),
    ]);
  });

  test('does not bring back an outcome that was dismissed', () => {
    check({ ...IDLE, outbox: [REQUEST] }, resent('all'), { outbox: [] }, [
      SAVE_OUTBOX,
      settled({ state: 'confirmed' }),
    ]);
  });

  test('that fails schedules no second timer', () => {
    check({ ...PENDING, isRetryScheduled: true }, resent(null), {}, [
      SAVE_OUTCOME,
      settled({ state: 'pending' }),
    ]);
  });

  test('runs when it is due', () => {
    const changes = { isRetryScheduled: false, retryDelay: 10_000 };
    check({ ...PENDING, isRetryScheduled: true }, { type: 'retryDue' }, changes, [{ type: 'retry' }]);
  });

  test('waits twice as long each time, up to a minute', () => {
    let record = PENDING;
    const delays = Array.from({ length: 6 }, () => {
      const failed = reduce(record, resent(null));
      record = reduce(failed.record, { type: 'retryDue' }).record;
      return failed.effects[0].delay;
    });
    assert.deepEqual(delays, [5000, 10_000, 20_000, 40_000, 60_000, 60_000]);
  });

  test('of a follow-up drops that request, and confirms nothing', () => {
    const record = { ...PENDING, outbox: [REQUEST, { id: 'b', scope: 'all', follows: 'a' }] };
    check(record, { type: 'followUpAnswered', id: 'b' }, { outbox: [REQUEST] }, [SAVE_OUTBOX]);
  });
});

describe('the provider’s logout', () => {
  const found = (provider, isSignedIn = false) => ({ type: 'providerFound', provider, isSignedIn });
  const NAVIGATE = { type: 'navigate', url: PROVIDER.endSessionUrl };
  const DONE = { owesProviderLogout: false };

  test('is no longer owed once the tab that left for it is back, and no other', () => {
    const OPENED = { type: 'loginPageOpened' };
    check({ ...PENDING, providerLogoutTab: 'own' }, OPENED, DONE, [SAVE_PROVIDER_LOGOUT]);
    ignores({ ...PENDING, providerLogoutTab: 'other' }, OPENED);
    ignores(PENDING, OPENED);
  });

  test('is made by a tab that has no outcome', () => {
    check({ ...IDLE, owesProviderLogout: true }, found(PROVIDER), DONE, [SAVE_PROVIDER_LOGOUT, NAVIGATE]);
  });

  test('withdraws the warning about the provider', () => {
    check({ ...PENDING, providerRemains: true }, found(PROVIDER), { ...DONE, providerRemains: false }, [
      SAVE_OUTCOME,
      SAVE_PROVIDER_LOGOUT,
      NAVIGATE,
    ]);
  });

  test('is given up if there is none, with a warning only if there is a provider', () => {
    for (const sso of [true, false])
      check(PENDING, found({ sso }), { ...DONE, providerRemains: sso }, [SAVE_OUTCOME, SAVE_PROVIDER_LOGOUT]);
  });

  test('stays owed if the server does not say where it is', () => {
    for (const provider of [null, {}]) ignores(PENDING, found(provider));
  });

  test('is not made after someone has signed in', () => ignores(PENDING, found(PROVIDER, true)));
});

describe('afterwards', () => {
  test('dismissing forgets the outcome, and keeps what is left to do', () => {
    check(PENDING, { type: 'dismissed' }, NO_OUTCOME, [SAVE_OUTCOME]);
  });

  test('a sign-in also cancels the provider’s logout, and keeps the outbox', () => {
    const changes = { ...NO_OUTCOME, owesProviderLogout: false };
    check(PENDING, { type: 'signedIn' }, changes, [SAVE_OUTCOME, SAVE_PROVIDER_LOGOUT]);
  });

  test('a leader that Back restores can sign out again, and a follower goes on waiting', () => {
    check(LEADER, { type: 'pageRestored' }, { role: 'idle' }, []);
    ignores(FOLLOWER, { type: 'pageRestored' });
  });
});
