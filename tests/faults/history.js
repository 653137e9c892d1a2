// Judges the history of a run. Times are ticks of one counter, so they order events exactly.
//
//   session:  {user, sent, answered, accepted: [sent…], refused: [answered…]}
//   sign-out: {user, session, everywhere, sent, answered, status, over}
//
// `over` is when a sign-out can no longer take effect: its answer or, if it failed, the next time
// that Redis was killed.

/**
 * A 204 is a promise about the session that sent it. It is a promise about the user's other sessions
 * only if that token was live; here, if no other sign-out can have ended it first.
 */
export function check(sessions, signOuts) {
  const faults = [];
  const [sessionsOf, signOutsOf] = [sessions, signOuts].map(byUser);
  for (const [user, outs] of signOutsOf) {
    const reaches = (out, session) => out.session === session || (out.everywhere && session.sent < out.over);
    for (const out of outs)
      out.wasLive = !outs.some(
        (other) => other !== out && other.sent < out.answered && reaches(other, out.session),
      );
    for (const session of sessionsOf.get(user)) {
      const covers = (out) =>
        out.session === session || (out.everywhere && out.wasLive && session.answered < out.sent);
      const ended = Math.min(
        ...outs.filter((out) => out.status === 204 && covers(out)).map((out) => out.answered),
      );
      if (session.accepted.some((sent) => sent > ended))
        faults.push(`a token of ${user} was accepted after its sign-out`);
      session.mayEndFrom = Math.min(...outs.filter((out) => reaches(out, session)).map((out) => out.sent));
    }
  }
  for (const { user, refused, mayEndFrom = Infinity } of sessions) {
    if (refused.some((answered) => answered < mayEndFrom))
      faults.push(`a session of ${user} was lost without cause`);
  }
  return faults;
}

function byUser(items) {
  const groups = new Map();
  for (const item of items) (groups.get(item.user) ?? groups.set(item.user, []).get(item.user)).push(item);
  return groups;
}
