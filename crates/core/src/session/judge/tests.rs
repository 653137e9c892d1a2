//! Each case changes one thing about a good session.

use super::*;
use crate::{
    Code,
    platform::{DAY, HOUR, MINUTE, SECOND},
    session::{DeviceKey, Login, binding::Binding, recheck::RecheckState},
    subject::SessionId,
    testing::{T, group},
};

const TTL: Millis = 15 * MINUTE;
const LOOKUP: Purpose = Purpose::Lookup { generation: 0 };
const VISIT: Purpose = Purpose::Visit { generation: 0, rotates: true, proof: KeyProof::Unneeded };
const UNPROVEN: Purpose = Purpose::Visit { generation: 0, rotates: true, proof: KeyProof::Missing };
const PROVEN: Purpose = Purpose::Visit { generation: 0, rotates: false, proof: KeyProof::Current };

#[derive(Debug, PartialEq)]
enum Outcome {
    Current,
    Due,
    Lapsed,
    Refused(Code),
}
use Outcome::*;

struct Case {
    revoked_before: Millis,
    now: Millis,
    parts: Parts,
}

impl Case {
    fn record(&mut self) -> &mut Record {
        self.parts.record.as_mut().unwrap()
    }

    fn bind(&mut self, key: Option<&str>) {
        self.record().is_bindable = true;
        self.parts.binding =
            Some(Binding::new(&self.record().id, key.map(|k| DeviceKey(k.into()))));
    }

    fn rotate_to(&mut self, generation: u64) {
        let rotation = self.parts.rotation.as_mut().unwrap();
        (rotation.generation, rotation.at) = (generation, T);
    }
}

fn outcome(purpose: Purpose, change: impl FnOnce(&mut Case)) -> Outcome {
    let session = LiveSession::example(&[]);
    let lifetimes = group(&[("session_idle_timeout", "1h")]);
    let parts = Parts {
        rotation: Rotation::or_initial(&session, None).ok(),
        recheck: Some(RecheckState::new(session.id(), None, &lifetimes, T)),
        record: Some(session.record.clone()),
        binding: None,
    };
    let mut case = Case { revoked_before: 0, now: T, parts };
    change(&mut case);
    // The judge sees only the parts that its purpose has read.
    let (read, Parts { record, rotation, binding, recheck }) = (purpose.parts(), case.parts);
    let parts = Parts {
        record,
        rotation: rotation.filter(|_| read.contains(&Part::Rotation)),
        binding: binding.filter(|_| read.contains(&Part::Binding)),
        recheck: recheck.filter(|_| read.contains(&Part::Recheck)),
    };
    match judge(&session.subject, case.revoked_before, parts, purpose, &group(&[]), case.now) {
        Verdict::Live(Found { is_due: false, .. }) => Current,
        Verdict::Live(_) => Due,
        Verdict::Lapsed { .. } => Lapsed,
        Verdict::Refused(error) => Refused(error.code),
    }
}

#[test]
fn every_purpose_needs_a_record_that_nothing_has_ended() {
    for purpose in [LOOKUP, VISIT, PROVEN, Purpose::Watch] {
        assert_eq!(outcome(purpose, |_| {}), Current);
        assert_eq!(outcome(purpose, |case| case.parts.record = None), Refused(Code::TokenRevoked));
        assert_eq!(outcome(purpose, |case| case.revoked_before = T), Current);
        assert_eq!(outcome(purpose, |case| case.revoked_before = T + 1), Lapsed);
        assert_eq!(outcome(purpose, |case| case.now = T + DAY), Lapsed);
        let removed_user = Login::Local { credential: "old".to_owned() };
        assert_eq!(outcome(purpose, |case| case.record().login = removed_user), Lapsed);
    }
}

#[test]
fn a_visit_and_a_watch_fall_due_and_a_lookup_does_not() {
    for (purpose, expected) in [(VISIT, Due), (Purpose::Watch, Due), (LOOKUP, Current)] {
        assert_eq!(outcome(purpose, |case| case.now = T + TTL - 1), Current);
        assert_eq!(outcome(purpose, |case| case.now = T + TTL), expected);
        assert_eq!(outcome(purpose, |case| case.parts.recheck = None), expected);
    }
}

#[test]
fn an_idle_session_has_ended_for_a_watcher_and_a_visitor_must_be_rechecked() {
    assert_eq!(outcome(Purpose::Watch, |case| case.now = T + HOUR), Refused(Code::TokenRevoked));
    assert_eq!(outcome(VISIT, |case| case.now = T + HOUR), Due);
}

#[test]
fn a_watchers_recheck_does_not_cover_a_visit() {
    let watched = |case: &mut Case| case.parts.recheck.as_mut().unwrap().was_watched = true;
    assert_eq!((outcome(VISIT, watched), outcome(Purpose::Watch, watched)), (Due, Current));
}

#[test]
fn a_replaced_refresh_token_visits_only_for_a_short_grace() {
    let after = |generation, wait| {
        outcome(VISIT, |case| {
            case.rotate_to(generation);
            case.now = T + wait;
        })
    };
    assert_eq!(after(1, 30 * SECOND), Current);
    assert_eq!(after(1, 30 * SECOND + 1), Refused(Code::TokenReused));
    assert_eq!(after(2, 0), Refused(Code::TokenReused));
}

#[test]
fn a_bound_session_admits_only_a_visitor_whose_device_has_proved_its_key() {
    assert_eq!(outcome(UNPROVEN, |case| case.bind(None)), Current);
    assert_eq!(outcome(UNPROVEN, |case| case.bind(Some("key"))), Refused(Code::RenewalNeeded));
    assert_eq!(outcome(PROVEN, |case| case.bind(Some("key"))), Current);
    assert_eq!(outcome(VISIT, |case| case.bind(Some("key"))), Refused(Code::TokenRevoked));
    let binding_lost = |case: &mut Case| case.record().is_bindable = true;
    assert_eq!(outcome(UNPROVEN, binding_lost), Refused(Code::TokenRevoked));
}

#[test]
fn a_value_of_another_session_or_an_unreadable_one_counts_as_absent() {
    let record = LiveSession::example(&[]).record;
    let stored = serde_json::json!({ "v": 1, "data": record }).to_string();
    let found = |id, text: &str| Parts::decode(id, &[Part::Record], vec![Some(text.into())]).record;
    let another = SessionId::restore("another");
    assert_eq!(found(&record.id, &stored).as_ref(), Some(&record));
    assert_eq!(found(&another, &stored), None);
    assert_eq!(found(&record.id, &stored.replace("caller", "")), None);
}
