// What holds of the sign-out's reducer for every record and every event.

import assert from 'node:assert/strict';
import { test } from 'node:test';
import { isDeepStrictEqual } from 'node:util';
import { NO_OUTCOME } from '../../static/client/client-sign-out-record.js';
import { reduce } from '../../static/client/client-sign-out-reducer.js';
import {
  CONFIRMED,
  IDLE,
  NO_PROVIDER,
  OTHER_TOKEN,
  PENDING,
  PROVIDER,
  REQUEST,
  STARTED,
} from './sign-out-samples.js';

/** Each of `bases` with every combination of the values in `choices`. */
function vary(bases, choices) {
  return Object.entries(choices).reduce(
    (all, [field, values]) => all.flatMap((each) => values.map((value) => ({ ...each, [field]: value }))),
    bases,
  );
}
const ofTypes = (...types) => types.map((type) => ({ type }));

const request = [REQUEST, { id: 'b', scope: 'device', logoutToken: OTHER_TOKEN }];
const ended = ['all', 'none', 'lost', null];
const provider = [PROVIDER, NO_PROVIDER, null];
const isSignedIn = [true, false];

const ALL_RECORDS = vary(
  [
    IDLE,
    { ...PENDING, providerLogoutTab: 'own' },
    ...vary([CONFIRMED], { state: ['confirmed', 'lost', 'alreadyEnded'] }),
  ],
  { role: ['idle', 'leader', 'follower'], outbox: [[], request], owesProviderLogout: [true, false] },
);

const ALL_EVENTS = [
  ...vary([STARTED], {
    session: [STARTED.session, null],
    marker: ['a', null],
    also: [undefined, OTHER_TOKEN],
  }),
  ...vary(ofTypes('sent'), { request, ended, provider, isOnline: [true, false] }),
  ...vary(ofTypes('resent'), { request, ended }),
  { type: 'followUpAnswered', id: 'b' },
  ...vary(ofTypes('startedElsewhere', 'seenInOutbox'), { request }),
  ...vary(ofTypes('forgottenInThisTab'), { request, isSignedIn }),
  ...vary(ofTypes('settledElsewhere'), {
    result: vary([{}], { id: ['a', 'b'], state: ['pending', 'confirmed', 'lost', 'alreadyEnded'] }),
  }),
  ...vary(ofTypes('providerFound'), { provider, isSignedIn }),
  ...ofTypes('followTimedOut', 'retryDue', 'pageRestored', 'loginPageOpened', 'dismissed', 'signedIn'),
];

const cases = ALL_RECORDS.flatMap((before) => ALL_EVENTS.map((event) => ({ before, event })));
const always = (name, holds) =>
  test(name, () => {
    const broken = cases.find(({ before, event }) => !holds({ before, event, ...reduce(before, event) }));
    assert.equal(broken, undefined);
  });

always('the reducer changes neither of its arguments', ({ before, event }) => {
  const copies = structuredClone([before, event]);
  reduce(...copies);
  return isDeepStrictEqual(copies, [before, event]);
});

for (const [type, fields] of Object.entries({
  saveOutcome: Object.keys(NO_OUTCOME),
  saveOutbox: ['outbox'],
  saveProviderLogout: ['owesProviderLogout'],
})) {
  always(
    `a change of ${fields.join(', ')} is saved`,
    ({ before, record, effects }) =>
      fields.every((field) => isDeepStrictEqual(before[field], record[field])) ||
      effects.some((effect) => effect.type === type),
  );
}

// A listener can dispatch another event, and a later save would overwrite what that one did.
always('nothing is saved after the page’s listeners have run', ({ effects }) => {
  return !/emit.*save/.test(effects.map(({ type }) => type).join());
});

always('only the server’s answer confirms a sign-out', ({ before, event, record }) => {
  const isAnswer = event.ended === 'all' || event.result?.state === 'confirmed';
  return record.state !== 'confirmed' || before.state === 'confirmed' || isAnswer;
});

always('a request leaves the outbox only when it is answered or lost', ({ before, event, record }) => {
  const answered = event.type === 'followUpAnswered' ? event.id : event.ended && event.request.id;
  return before.outbox.every(({ id }) => id === answered || record.outbox.some((kept) => kept.id === id));
});

always(
  'only a pending outcome holds a token',
  ({ record }) => record.state === 'pending' || !record.logoutToken,
);
