// Judges the history of a run. Times are ticks of one counter, so they order events exactly.
//
//   session:  {user, sent, answered, accepted: [sent…], refused: [answered…]}
//   sign-out: {user, session, everywhere, sent, answered, status, ended, over}
//
// `ended` is the answer's `Curfew-Ended`. `over` is when a sign-out can no longer take effect: its
// answer or, if it failed, the next time that Redis was killed.

/**
 * Every 204 is a promise about the session that sent it. With `all` it is one about all that the user
 * had begun, whatever other sign-outs were doing meanwhile. With `none` it is a refusal of that token.
 * Each sign-out that was held to such a promise gets `judged`.
 */
export function check(sessions, signOuts) {
  const faults = [];
  const signOutsOf = byUser(signOuts);
  for (const session of sessions) {
    const { user } = session;
    const outs = signOutsOf.get(user) ?? [];
    const [own, answered] = [(out) => out.session === session, (out) => out.status === 204];
    const covers = (out) => own(out) || (session.answered < out.sent && endedAll(out, outs));
    const endedAt = earliest(outs, (out) => answered(out) && covers(out), 'answered');
    const goodAnswers = outs.filter((out) => own(out) && ['all', 'device'].includes(out.ended));
    if ([...session.accepted, ...goodAnswers.map(({ sent }) => sent)].some((sent) => sent > endedAt))
      faults.push(`a token of ${user} was accepted after its sign-out`);

    const mayEndFrom = earliest(outs, (out) => reaches(out, session), 'sent');
    const emptyAnswers = outs.filter((out) => own(out) && out.ended === 'none');
    if ([...session.refused, ...emptyAnswers.map((out) => out.answered)].some((at) => at < mayEndFrom))
      faults.push(`a session of ${user} was lost without cause`);
  }
  for (const out of signOuts.filter(({ ended }) => ended)) {
    out.judged = ['none', out.everywhere ? 'all' : 'device'].includes(out.ended);
    if (!out.judged) faults.push(`a sign-out of ${out.user} answered that it ended \`${out.ended}\``);
  }
  return faults;
}

function reaches(out, session) {
  return out.ended !== 'none' && (out.session === session || (out.everywhere && session.sent < out.over));
}

/** With no word from the server, only a sign-out whose token nothing else can have ended is known to have. */
function endedAll(out, outs) {
  if (out.ended) return out.ended === 'all';
  return (
    out.everywhere &&
    !outs.some((other) => other !== out && other.sent < out.answered && reaches(other, out.session))
  );
}

function earliest(outs, isCounted, field) {
  return outs.reduce((least, out) => (out[field] < least && isCounted(out) ? out[field] : least), Infinity);
}

function byUser(items) {
  const groups = new Map();
  for (const item of items) (groups.get(item.user) ?? groups.set(item.user, []).get(item.user)).push(item);
  return groups;
}
