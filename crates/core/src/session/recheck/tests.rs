//! When a session is rechecked, and what comes of it, by a clock that the tests set.

use crate::{
    Code,
    platform::{HOUR, MINUTE, Millis, SECOND},
    session::Tokens,
    testing::{Node, PROVIDER, T},
};
use futures::executor::block_on;

const TTL: Millis = 15 * MINUTE;

fn signed_in(settings: &[(&'static str, &'static str)]) -> (Node, Tokens) {
    let node = Node::new();
    node.is_linked.set(true);
    node.settings.borrow_mut().extend(settings);
    let tokens = block_on(node.sign_in("alice")).unwrap();
    (node, tokens)
}

fn visit(node: &Node, tokens: &Tokens, after: Millis) -> Result<(), Code> {
    node.time.set(T + after);
    block_on(node.visit(tokens)).map_err(|error| error.code)
}

fn set_provider(node: &Node, state: &str) {
    node.data.borrow_mut().insert(PROVIDER.to_owned(), state.into());
}

#[test]
fn a_visit_that_is_not_due_only_reads() {
    let (node, tokens) = signed_in(&[]);
    let before = node.data.borrow().clone();
    node.calls.set(0);
    assert_eq!(visit(&node, &tokens, TTL - 1), Ok(()));
    assert_eq!((node.calls.get(), &*node.data.borrow()), (4, &before));
}

#[test]
fn no_token_from_an_early_refresh_outlasts_the_last_recheck() {
    let (node, tokens) = signed_in(&[]);
    set_provider(&node, "ended");
    node.time.set(T + TTL / 2 - 1);
    let early = block_on(node.refresh(&tokens)).unwrap();
    assert_eq!(early.access_lasts, TTL / 2 + 1);
    for (after, works) in [(TTL - 1, true), (TTL, false)] {
        node.time.set(T + after);
        assert_eq!(node.accepts(&early), works);
    }
    assert_eq!(visit(&node, &early, TTL), Err(Code::TokenRevoked));
}

#[test]
fn a_refresh_from_half_way_on_calls_the_provider_and_gives_a_whole_token() {
    let (node, tokens) = signed_in(&[]);
    node.time.set(T + TTL / 2);
    assert_eq!(block_on(node.refresh(&tokens)).unwrap().access_lasts, TTL);
    assert_eq!(node.provider_state(), "1");
}

#[test]
fn an_outage_ends_nothing_and_past_the_grace_admits_nobody() {
    let (node, tokens) = signed_in(&[]);
    set_provider(&node, "down");
    assert_eq!(visit(&node, &tokens, 12 * HOUR - 1), Ok(()));
    assert_eq!(visit(&node, &tokens, 12 * HOUR), Err(Code::ProviderSilent));
    assert_eq!(block_on(node.refresh(&tokens)).err().unwrap().status, 503);
    set_provider(&node, "0");
    assert_eq!(visit(&node, &tokens, 12 * HOUR + 2 * SECOND), Ok(()));
}

#[test]
fn a_store_that_fails_at_any_call_of_a_recheck_puts_it_off_by_a_lease_at_most() {
    for calls in 0..20 {
        let (node, tokens) = signed_in(&[]);
        set_provider(&node, "ended");
        node.fail_after.set(Some(node.seen.borrow().len() + calls));
        // A request goes on without the outcome only if it has waited for as long as it may.
        assert!(visit(&node, &tokens, TTL).is_err() || node.time.get() > T + TTL + 3 * SECOND);
        node.fail_after.set(None);
        assert_eq!(visit(&node, &tokens, TTL + 32 * SECOND), Err(Code::TokenRevoked), "{calls}");
    }
}

#[test]
fn a_session_whose_last_recheck_is_lost_ends() {
    let (node, tokens) = signed_in(&[]);
    let key = node.keys("|examined|").remove(0);
    node.data.borrow_mut().remove(&key);
    assert_eq!(visit(&node, &tokens, 0), Err(Code::TokenRevoked));
    assert!(!node.accepts(&tokens));
}

#[test]
fn use_keeps_a_session_from_being_idle_and_lifting_the_timeout_revives_none() {
    let (node, tokens) = signed_in(&[("session_idle_timeout", "1h")]);
    for hours in 1..4 {
        assert_eq!(visit(&node, &tokens, hours * (HOUR - 1)), Ok(()));
    }
    node.settings.borrow_mut().pop();
    assert_eq!(visit(&node, &tokens, 4 * HOUR), Err(Code::TokenRevoked));
}

#[test]
fn with_the_recheck_turned_off_the_providers_token_is_dropped() {
    let (node, tokens) = signed_in(&[]);
    node.settings.borrow_mut().push(("oidc_recheck", "off"));
    assert_eq!(visit(&node, &tokens, TTL), Ok(()));
    let stored = node.data.borrow()[&node.keys("|examined|")[0]].clone();
    assert!(!String::from_utf8(stored).unwrap().contains("sealed"));
    assert_eq!(node.provider_state(), "0");
}

#[test]
fn watching_calls_the_provider_and_is_not_use_but_hides_no_use() {
    let (node, tokens) = signed_in(&[("session_idle_timeout", "1h")]);
    let watch = |after| {
        node.time.set(T + after);
        block_on(node.watch(&tokens)).is_ok()
    };
    assert!(watch(TTL));
    assert_eq!(visit(&node, &tokens, TTL + 1), Ok(()));
    assert_eq!(node.provider_state(), "1");
    assert_eq!([2, 3, 4, 5, 6].map(|n| watch(n * TTL)), [true, true, true, true, false]);
    assert_eq!(node.provider_state(), "5");
}

#[test]
fn a_request_does_not_wait_for_a_slow_provider_whose_answer_still_counts() {
    let (node, tokens) = signed_in(&[]);
    node.provider_delay.set(10 * SECOND);
    set_provider(&node, "ended");
    assert_eq!(visit(&node, &tokens, TTL), Ok(()));
    assert_eq!(visit(&node, &tokens, TTL + 10 * SECOND), Err(Code::TokenRevoked));
}

#[test]
fn past_the_grace_a_slow_provider_admits_nobody_until_it_has_answered() {
    let (node, tokens) = signed_in(&[]);
    node.provider_delay.set(10 * SECOND);
    assert_eq!(visit(&node, &tokens, 12 * HOUR), Err(Code::ProviderSilent));
    assert_eq!(visit(&node, &tokens, 12 * HOUR + 10 * SECOND), Ok(()));
    assert_eq!(node.provider_state(), "1");
}
