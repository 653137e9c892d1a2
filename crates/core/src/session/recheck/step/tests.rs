//! One step at a time, for a session that began at `T` with the role `staff`.

use super::*;
use crate::{
    platform::HOUR,
    session::{LiveSession, recheck::testing::RecheckSettings},
    testing::T,
};

const TTL: Millis = 15 * MINUTE;

fn settings(pairs: &[(&'static str, &'static str)]) -> RecheckSettings {
    let provider = [("oidc_issuer", "https://idp.test"), ("oidc_client_id", "c")];
    RecheckSettings::new(&[&provider, pairs].concat())
}

fn recheck(settings: &RecheckSettings) -> Recheck<'_> {
    settings.recheck(LiveSession::example(&["staff"]), true)
}

fn state(recheck: &Recheck) -> RecheckState {
    RecheckState::new(recheck.session.id(), Some("first".to_owned()), recheck.lifetimes, T)
}

fn failing(recheck: &Recheck) -> RecheckState {
    let mut state = state(recheck);
    state.link.as_mut().unwrap().called_at += 1;
    state
}

/// The step of a request that arrives `after` the sign-in, and holds no lease.
fn step<'a>(recheck: &'a Recheck, event: Event, after: Millis) -> Action<'a> {
    recheck.step(Phase::WithoutLease { began_at: T + after }, event, T + after)
}

/// The step after a call that was made when the session fell due, and took a second.
fn answered<'a>(recheck: &'a Recheck, login: Result<Option<ProviderLogin>>) -> Action<'a> {
    let answer = Box::new(ProviderAnswer { sealed: Some("second".to_owned()), login });
    let event = Event::Answered { state: state(recheck), called_at: T + TTL, answer };
    recheck.step(Phase::WithLease, event, T + TTL + SECOND)
}

fn login(roles: &[&str]) -> Result<Option<ProviderLogin>> {
    Ok(LiveSession::example(roles).provider_login().cloned())
}

/// The `detail` that an ending is audited with.
fn ending(action: Action) -> String {
    let Action::End(event, _) = action else { panic!("{action:?}") };
    serde_json::to_value(event).unwrap()["detail"].as_str().unwrap().to_owned()
}

#[test]
fn settings_that_no_longer_admit_the_user_end_the_session_before_any_read() {
    assert!(matches!(step(&recheck(&settings(&[])), Event::Started, 0), Action::ReadState));
    for (setting, detail) in [
        (("required_role", "admin"), "not_allowed"),
        (("oidc_issuer", "https://other.test"), "issuer_changed"),
        (("oidc_issuer", ""), "issuer_changed"),
    ] {
        assert_eq!(ending(step(&recheck(&settings(&[setting])), Event::Started, 0)), detail);
    }
}

#[test]
fn a_session_that_must_be_bound_is_refused_at_first_and_ended_with_its_first_token() {
    let settings = settings(&[("device_binding", "require")]);
    let (recheck, read) = (recheck(&settings), |is_bound| Event::BindingRead { is_bound });
    assert!(matches!(step(&recheck, Event::Started, 0), Action::ReadBinding));
    assert!(matches!(step(&recheck, read(true), TTL), Action::ReadState));
    assert!(matches!(step(&recheck, read(false), TTL - 1), Action::Finish(Err(_))));
    assert_eq!(ending(step(&recheck, read(false), TTL)), "not_bound");
}

#[test]
fn a_lost_state_ends_the_session_unless_the_first_release_began_it() {
    let settings = settings(&[]);
    let mut recheck = recheck(&settings);
    assert_eq!(ending(step(&recheck, Event::StateRead(None), 0)), "state_lost");
    recheck.session.record.has_recheck_state = false;
    let Action::Save { state, .. } = step(&recheck, Event::StateRead(None), HOUR) else { panic!() };
    assert_eq!(state.due_at, T + HOUR + TTL);
}

#[test]
fn a_timeout_that_was_set_after_the_last_use_applies() {
    let stored = state(&recheck(&settings(&[])));
    let stricter = settings(&[("session_idle_timeout", "1h")]);
    assert_eq!(ending(step(&recheck(&stricter), Event::StateRead(Some(stored)), HOUR)), "idle");
}

#[test]
fn the_provider_is_called_only_under_the_lease_and_from_half_way_on() {
    let settings = settings(&[]);
    let recheck = recheck(&settings);
    let read = || Event::StateRead(Some(state(&recheck)));
    let early = step(&recheck, read(), TTL / 2 - 1);
    assert!(matches!(early, Action::Finish(Ok(until)) if until == Rechecked(T + TTL)));
    assert!(matches!(step(&recheck, read(), TTL / 2), Action::TakeLease(_)));
    let under_lease = |after| recheck.step(Phase::WithLease, read(), T + after);
    assert!(
        matches!(under_lease(TTL / 2), Action::CallProvider { sealed, .. } if sealed == "first")
    );
    assert!(matches!(under_lease(TTL / 2 - 1), Action::Save { .. }));
}

#[test]
fn the_holder_waits_briefly_for_a_failing_provider_but_only_within_the_grace() {
    let settings = settings(&[]);
    let recheck = recheck(&settings);
    for (state, after, expected) in [
        (state(&recheck), TTL, (PATIENCE, true)),
        (failing(&recheck), TTL, (SHORT_PATIENCE, true)),
        (state(&recheck), 12 * HOUR - PATIENCE, (PATIENCE, false)),
        (failing(&recheck), 12 * HOUR, (PATIENCE, false)),
    ] {
        let action = step(&recheck, Event::LeaseTaken(state), after);
        let Action::HoldLease { patience, fallback } = action else { panic!("{action:?}") };
        assert_eq!((patience, fallback.is_ok()), expected, "{after}");
    }
}

#[test]
fn the_longer_a_session_was_away_the_longer_it_waits_for_the_holder() {
    let settings = settings(&[]);
    let recheck = recheck(&settings);
    for (state, after, expected) in [
        (state(&recheck), TTL, (0, true)),
        (state(&recheck), TTL + LONG_PAUSE, (SHORT_PATIENCE, true)),
        (state(&recheck), 12 * HOUR, (PATIENCE, false)),
        (failing(&recheck), 12 * HOUR, (0, false)),
    ] {
        let (phase, mut waited) = (Phase::WithoutLease { began_at: T + after }, 0);
        let goes_on = loop {
            match recheck.step(phase, Event::LeaseBusy(state.clone()), T + after + waited) {
                Action::Wait(pause) => waited += pause,
                Action::Finish(outcome) => break outcome.is_ok(),
                action => panic!("{action:?}"),
            }
        };
        assert_eq!((waited, goes_on), expected, "{after}");
    }
}

#[test]
fn the_providers_answer_ends_the_session_if_it_or_a_role_is_gone() {
    let settings = settings(&[]);
    assert_eq!(ending(answered(&recheck(&settings), Ok(None))), "recheck");
    assert_eq!(ending(answered(&recheck(&settings), login(&["other"]))), "role_lost");
}

#[test]
fn the_new_refresh_token_is_saved_whether_or_not_the_call_succeeded() {
    let settings = settings(&[("oidc_recheck_grace", "20m")]);
    let outage = Err(Code::ProviderUnreachable.because(""));
    for (login, due_at, is_failing) in
        [(login(&["staff", "new"]), T + 2 * TTL, false), (outage, T + 20 * MINUTE, true)]
    {
        let recheck = recheck(&settings);
        let Action::Save { state, patience } = answered(&recheck, login) else { panic!() };
        assert_eq!(
            (state.due_at, state.is_failing(), patience),
            (due_at, is_failing, WRITE_PATIENCE)
        );
        assert_eq!(state.link.unwrap().sealed, "second");
    }
}
