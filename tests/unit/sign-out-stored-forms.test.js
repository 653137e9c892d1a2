// What a sign-out stores, and what it tells other tabs. The literals are the forms of the released clients,
// whose data may still be in a browser, and whose tabs may still be open.

import assert from 'node:assert/strict';
import { beforeEach, describe, test } from 'node:test';
import { Outbox } from '../../static/client/client-outbox.js';
import { OutcomeStorage, decodeMessage, encodeMessage } from '../../static/client/client-outcome.js';
import { INITIAL, NO_OUTCOME, requestsToRetry } from '../../static/client/client-sign-out-record.js';

let local, tab, cookies;

const storageOf = (map) => ({
  getItem: (key) => map.get(key) ?? null,
  setItem: (key, value) => map.set(key, value),
  removeItem: (key) => map.delete(key),
});

beforeEach(() => {
  [local, tab, cookies] = [new Map(), new Map(), new Map()];
  globalThis.localStorage = storageOf(local);
  globalThis.sessionStorage = storageOf(tab);
  globalThis.document = {
    get cookie() {
      return [...cookies].map((pair) => pair.join('=')).join('; ');
    },
    set cookie(text) {
      const [, name, value] = text.match(/^([^=]*)=([^;]*)/);
      if (text.includes('max-age=0;')) cookies.delete(name);
      else cookies.set(name, value);
    },
  };
});

const REQUEST = { id: 'a', scope: 'device', logoutToken: 't' };
const FLAGS = { confirmed: false, pending: false, lost: false };

describe('the outbox', () => {
  const outbox = new Outbox('app');
  const REQUESTS = [REQUEST, { id: 'b', scope: 'device', logoutToken: 'u', follows: 'a' }];
  const TEXT =
    '[{"id":"a","scope":"device","logoutToken":"t"},{"id":"b","scope":"device","logoutToken":"u","follows":"a"}]';
  const IN_LOCAL = { 'app-pending-sign-outs': TEXT, 'app-provider-trip': '1' };
  const IN_COOKIES = { ...IN_LOCAL, 'app-pending-sign-outs': encodeURIComponent(TEXT) };
  const fill = (map, entries) => Object.entries(entries).forEach((entry) => map.set(...entry));

  test('is written to localStorage and to cookies, and leaves nothing once it is empty', () => {
    outbox.saveRequests(REQUESTS);
    outbox.saveProviderLogout(true);
    assert.deepEqual([local, cookies].map(Object.fromEntries), [IN_LOCAL, IN_COOKIES]);
    outbox.saveRequests([]);
    outbox.saveProviderLogout(false);
    assert.deepEqual([local.size, cookies.size], [0, 0]);
    assert.deepEqual(outbox.load(), { outbox: [], owesProviderLogout: false });
  });

  for (const [where, store] of Object.entries({
    localStorage: () => fill(local, IN_LOCAL),
    sessionStorage: () => fill(tab, IN_LOCAL),
    cookies: () => fill(cookies, IN_COOKIES),
    'two copies': () => [fill(local, IN_LOCAL), fill(cookies, IN_COOKIES)],
  })) {
    test(`is read from ${where}`, () => {
      store();
      assert.deepEqual(outbox.load(), { outbox: REQUESTS, owesProviderLogout: true });
    });
  }

  test('is read from one copy when the other is damaged', () => {
    fill(cookies, IN_COOKIES);
    for (const damaged of ['[{"id"', '[null,{},7]', '"text"']) {
      local.set('app-pending-sign-outs', damaged);
      assert.deepEqual(outbox.load().outbox, REQUESTS);
    }
  });

  test('is read from a storage event for its key alone', () => {
    assert.deepEqual(outbox.requestsIn({ key: 'app-pending-sign-outs', newValue: TEXT }), REQUESTS);
    assert.deepEqual(outbox.requestsIn({ key: 'app-pending-sign-outs', newValue: null }), []);
    assert.deepEqual(outbox.requestsIn({ key: 'other-pending-sign-outs', newValue: TEXT }), []);
  });
});

describe('a tab’s outcome', () => {
  function load(stored) {
    tab.set('app:signed_out', '1');
    if (stored) tab.set('app:sign_out', JSON.stringify(stored));
    return new OutcomeStorage('app').load();
  }

  for (const [outcome, stored] of [
    [
      { state: 'pending', logoutToken: 't', providerLogoutTab: 'own' },
      { pending: true, logoutToken: 't', trip: 'own' },
    ],
    [
      { state: 'confirmed', providerLogoutTab: 'other' },
      { confirmed: true, trip: 'other' },
    ],
    [
      { state: 'lost', providerRemains: true },
      { lost: true, providerRemains: true },
    ],
    [{ state: 'alreadyEnded' }, {}],
  ]) {
    test(`in the state ${outcome.state} is written and read as 625cd65 does`, () => {
      const whole = { ...NO_OUTCOME, id: 'a', scope: 'all', ...outcome };
      const released = { id: 'a', scope: 'all', ...FLAGS, providerRemains: false, ...stored };
      new OutcomeStorage('app').save({ ...INITIAL, ...whole });
      assert.deepEqual([tab.get('app:signed_out'), JSON.parse(tab.get('app:sign_out'))], ['1', released]);
      assert.deepEqual(load(released), whole);
    });
  }

  test('that 6479864 left unconfirmed is pending, and is sent again under that release’s marker', () => {
    const outcome = load({ confirmed: false, providerRemains: true, scope: 'device', logoutToken: 't' });
    assert.deepEqual([outcome.state, outcome.providerRemains], ['pending', true]);
    assert.deepEqual(requestsToRetry({ ...INITIAL, ...outcome }, '1'), [{ ...REQUEST, id: '1' }]);
  });

  test('that 6479864 confirmed is confirmed', () => {
    assert.equal(load({ confirmed: true, providerRemains: false }).state, 'confirmed');
  });

  test('is confirmed if a page has set only the flag, and absent without the flag', () => {
    assert.equal(load().state, 'confirmed');
    tab.set('app:sign_out', '{"confirmed":true}').delete('app:signed_out');
    assert.deepEqual(new OutcomeStorage('app').load(), NO_OUTCOME);
  });

  test('leaves nothing once it is dismissed', () => {
    load({ confirmed: true });
    new OutcomeStorage('app').save(NO_OUTCOME);
    assert.equal(tab.size, 0);
  });

  test('goes to the next page in a cookie, only if the tab has no storage', () => {
    const [storage, outcome] = [new OutcomeStorage('app'), load({ ...REQUEST, ...FLAGS, pending: true })];
    storage.carryOver();
    assert.equal(cookies.size, 0);

    globalThis.sessionStorage = undefined;
    storage.save(outcome);
    storage.carryOver();
    const carried = JSON.parse(decodeURIComponent(cookies.get('app_sign_out')));
    assert.deepEqual(carried, { ...REQUEST, ...FLAGS, pending: true, providerRemains: false });
    // The next page begins with an empty memory.
    storage.save(NO_OUTCOME);
    assert.deepEqual([new OutcomeStorage('app').load(), cookies.size], [outcome, 0]);
    storage.save(NO_OUTCOME);
  });
});

describe('a message between tabs', () => {
  for (const [name, message, released] of [
    [
      'a start',
      { type: 'started', request: REQUEST },
      { begun: { ...REQUEST, ...FLAGS, pending: true, providerRemains: false } },
    ],
    [
      'a first attempt',
      {
        type: 'settled',
        result: {
          id: 'a',
          state: 'confirmed',
          provider: { providerRemains: false, providerLogoutTab: 'other' },
        },
      },
      { settled: { id: 'a', ...FLAGS, confirmed: true, trip: 'other', providerRemains: false } },
    ],
    [
      'a retry',
      { type: 'settled', result: { id: 'a', state: 'alreadyEnded' } },
      { settled: { id: 'a', ...FLAGS } },
    ],
  ]) {
    test(`about ${name} is written and read as 625cd65 does`, () => {
      assert.deepEqual([encodeMessage(message), decodeMessage(released)], [released, message]);
    });
  }

  test('that is unknown, or names no sign-out, is ignored', () => {
    assert.deepEqual([{ later: {} }, { begun: {} }, { settled: {} }].map(decodeMessage), [null, null, null]);
  });
});
