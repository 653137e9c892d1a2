use super::{Notice, Scope, Tokens};
use crate::{
    Code,
    platform::{Clock, DAY, Millis, SECOND},
    subject::{Caller, Subject},
    testing::{Node, T},
};
use futures::executor::block_on;

fn sign_in(node: &Node) -> Tokens {
    block_on(node.sign_in("alice")).unwrap()
}

fn sign_out(node: &Node, tokens: &Tokens) -> bool {
    block_on(node.sign_out(tokens, Scope::Everywhere)).unwrap()
}

fn cut_off(node: &Node) -> String {
    String::from_utf8(node.data.borrow()[&node.keys("token_revoked_before")[0]].clone()).unwrap()
}

fn notify(node: &Node, at: Millis, id: &str) {
    let stamp = Some((at, id.to_owned()));
    let notice =
        Notice { subject: Subject::provider("alice"), sid: None, stamp, channel: String::new() };
    block_on(node.gate().sessions().apply(notice, &Caller::default())).unwrap();
}

#[test]
fn the_cut_off_alone_kills_a_token_from_the_same_millisecond() {
    let node = Node::new();
    let tokens = sign_in(&node);
    let records = node.data.borrow().clone();
    assert!(sign_out(&node, &tokens));
    assert_eq!(cut_off(&node), (T + 1).to_string());

    node.data.borrow_mut().extend(records);
    assert!(!node.accepts(&tokens));
    assert!(node.accepts(&sign_in(&node)), "a sign-in in that millisecond is not born dead");
}

#[test]
fn within_one_second_the_earlier_token_dies_and_the_later_works() {
    let node = Node::new();
    node.time.set(T + 100);
    let earlier = sign_in(&node);
    node.time.set(T + 500);
    sign_out(&node, &earlier);
    node.time.set(T + 900);
    let later = sign_in(&node);
    assert_eq!((node.accepts(&earlier), node.accepts(&later)), (false, true));
}

#[test]
fn a_dead_token_does_not_move_the_cut_off() {
    let node = Node::new();
    let stolen = sign_in(&node);
    sign_out(&node, &stolen);
    let owner = sign_in(&node);
    node.time.set(T + SECOND);
    assert!(!sign_out(&node, &stolen));
    assert_eq!(cut_off(&node), (T + 1).to_string());
    assert!(node.accepts(&owner));
}

#[test]
fn a_sign_out_that_fails_at_any_call_can_be_repeated() {
    for calls in 0.. {
        let node = Node::new();
        let own = sign_in(&node);
        node.time.set(T + 10 * SECOND);
        let from_a_fast_clock = sign_in(&node);
        node.time.set(T);
        node.seen.take();
        node.fail_after.set(Some(calls));
        let finished = block_on(node.sign_out(&own, Scope::Everywhere)).is_ok();
        node.fail_after.set(None);
        sign_out(&node, &own);
        assert!(!node.accepts(&own) && !node.accepts(&from_a_fast_clock), "after {calls} calls");
        assert!(node.keys("|session|").is_empty());
        if finished {
            return assert!(calls > 5);
        }
    }
}

#[test]
fn a_damaged_cut_off_lets_nobody_in() {
    let node = Node::new();
    sign_out(&node, &sign_in(&node));
    let tokens = sign_in(&node);
    let key = node.keys("token_revoked_before").remove(0);
    node.data.borrow_mut().insert(key, b"soon".to_vec());
    let error = block_on(node.gate().check_access_token(&tokens.access)).unwrap_err();
    assert_eq!(error.code, Code::StoreUnavailable);
}

#[test]
fn the_previous_refresh_token_is_honoured_for_thirty_seconds_and_then_ends_the_session() {
    let node = Node::new();
    let first = sign_in(&node);
    let second = block_on(node.refresh(&first)).unwrap();
    node.time.set(T + 30 * SECOND);
    assert!(block_on(node.refresh(&first)).is_ok());
    node.time.set(T + 30 * SECOND + 1);
    assert_eq!(block_on(node.refresh(&first)).err().unwrap().code, Code::TokenReused);
    assert!(!node.accepts(&second));
}

#[test]
fn refreshing_never_extends_a_session() {
    let node = Node::new();
    let first = sign_in(&node);
    node.time.set(T + 30 * DAY - SECOND);
    let last = block_on(node.refresh(&first)).unwrap();
    assert_eq!((last.access_lasts, node.accepts(&last)), (SECOND, true));
    node.time.set(T + 30 * DAY);
    assert!(!node.accepts(&last) && block_on(node.refresh(&last)).is_err());
}

#[test]
fn ten_thousand_sign_ins_keep_the_newest_fifty_in_a_fixed_number_of_keys() {
    let node = Node::new();
    let mut all = Vec::new();
    for n in 0..10_000 {
        node.time.set(T + n);
        all.push(block_on(node.sign_in_with_sid("alice", Some(&n.to_string()))).unwrap());
        node.seen.take();
    }
    let live: Vec<bool> = all[9900..].iter().map(|tokens| node.accepts(tokens)).collect();
    assert_eq!(live, [[false; 50], [true; 50]].concat());
    assert_eq!(
        (node.keys("|user:").len(), node.keys("|sid|").len(), node.keys("|audit|").len()),
        (152, 50, 2001 + 1001)
    );
}

#[test]
fn a_long_lived_session_survives_any_number_of_short_ones() {
    let node = Node::new();
    let kept = sign_in(&node);
    for _ in 0..200 {
        assert!(block_on(node.sign_out(&sign_in(&node), Scope::Device)).unwrap());
    }
    assert!(node.accepts(&kept));
}

#[test]
fn a_notice_that_overtakes_a_sign_in_refuses_it() {
    let node = Node::new();
    notify(&node, T + SECOND, "n");
    assert_eq!(block_on(node.sign_in("alice")).err().unwrap().code, Code::ProviderRefused);
    assert!(node.keys("|session|").is_empty());
}

#[test]
fn a_replay_spares_a_session_from_the_same_second_and_a_new_notice_does_not() {
    let node = Node::new();
    notify(&node, T, "first");
    let tokens = sign_in(&node);
    notify(&node, T, "first");
    assert!(node.accepts(&tokens));
    notify(&node, T, "second");
    assert!(!node.accepts(&tokens));
}

#[test]
fn a_sweep_removes_those_who_never_return_and_nobody_else() {
    let node = Node::new();
    block_on(node.sign_in_with_sid("gone|1", Some("old"))).unwrap();
    sign_out(&node, &block_on(node.sign_in("left")).unwrap());
    node.time.set(T + 31 * DAY);
    let revoked = block_on(node.sign_in("recent")).unwrap();
    sign_out(&node, &revoked);
    let live = block_on(node.sign_in_with_sid("alice", Some("new"))).unwrap();

    let sweep = |dry_run| {
        block_on(node.gate().sessions().sweep(&node.keys(""), 30 * DAY, dry_run)).unwrap()
    };
    let (before, planned) = (node.keys(""), sweep(true));
    assert_eq!(node.keys(""), before);
    let swept = sweep(false);
    assert_eq!(
        (swept.users_seen, swept.users_removed, swept.keys_removed),
        (4, 2, planned.keys_removed)
    );
    assert!(node.keys("gone").is_empty() && node.keys("left").is_empty());
    assert_eq!((node.keys("|sid|").len(), cut_off(&node)), (1, (node.now() + 1).to_string()));
    assert!(node.accepts(&live) && !node.accepts(&revoked));
}

#[test]
fn signing_in_and_out_reads_only_the_slots_that_were_handed_out() {
    for (earlier, most) in [(0, 20), (70, 150)] {
        for scope in [Scope::Everywhere, Scope::Device] {
            let node = Node::new();
            let sign_in = |n: u32| block_on(node.sign_in_with_sid("alice", Some(&n.to_string())));
            for n in 1..=earlier {
                assert!(block_on(node.sign_out(&sign_in(n).unwrap(), scope)).unwrap());
            }
            node.calls.take();
            let tokens = sign_in(0).unwrap();
            let for_sign_in = node.calls.take();
            assert!(block_on(node.sign_out(&tokens, scope)).unwrap());
            let calls = [for_sign_in, node.calls.take()];
            assert!(calls.iter().all(|calls| *calls <= most), "{calls:?} after {earlier}");
            assert!(node.keys("|sid|").is_empty() && node.keys("|session|").is_empty());
        }
    }
}

/// A session in slot 3 from a fast clock, which no cut-off catches, under a counter that is lost.
fn with_a_lost_counter() -> (Node, Tokens) {
    let node = Node::new();
    for _ in 0..2 {
        assert!(block_on(node.sign_out(&sign_in(&node), Scope::Device)).unwrap());
    }
    node.time.set(T + 10 * SECOND);
    let hidden = sign_in(&node);
    node.time.set(T);
    let counter = node.keys("|slots").remove(0);
    node.data.borrow_mut().remove(&counter);
    (node, hidden)
}

#[test]
fn a_counter_that_an_earlier_release_lost_is_noticed() {
    let (node, hidden) = with_a_lost_counter();
    let other = sign_in(&node);
    notify(&node, T + 20 * SECOND, "n");
    assert!(!node.accepts(&hidden) && !node.accepts(&other), "by a notice");

    let (node, hidden) = with_a_lost_counter();
    sign_in(&node);
    assert!(sign_out(&node, &hidden));
    assert!(node.keys("|session|").is_empty(), "by the session's own sign-out");

    let (node, hidden) = with_a_lost_counter();
    let newest = [(); 3].map(|()| sign_in(&node));
    assert!(node.accepts(&hidden) && sign_out(&node, &newest[0]));
    assert!(!node.accepts(&hidden), "by a sign-in that comes to its slot");

    let (node, hidden) = with_a_lost_counter();
    let other = sign_in(&node);
    block_on(node.gate().sessions().sweep(&node.keys(""), 30 * DAY, false)).unwrap();
    assert!(sign_out(&node, &other) && !node.accepts(&hidden), "by a sweep");
}

#[test]
fn a_refresh_is_a_retry_with_its_own_key_however_late_and_reuse_with_any_other() {
    for (first_key, late_key, refreshed_since, is_retry) in [
        ("k", "k", false, true),
        ("k", "other", false, false),
        ("k", "", false, false),
        ("", "", false, false),
        ("", "k", false, false),
        ("k", "k", true, false),
    ] {
        let node = Node::new();
        let first = sign_in(&node);
        let lost = block_on(node.refresh_with_key(&first, first_key)).unwrap();
        if refreshed_since {
            block_on(node.refresh_with_key(&lost, first_key)).unwrap();
        }
        node.time.set(T + DAY);
        let late = block_on(node.refresh_with_key(&first, late_key));
        assert_eq!(late.as_ref().err().map(|e| e.code), (!is_retry).then_some(Code::TokenReused));
        assert_eq!(node.keys("|session|").len(), usize::from(is_retry));
        assert!(!is_retry || block_on(node.refresh(&late.unwrap())).is_ok());
    }
}

/// The stored events that are not sign-ins, each as its JSON.
fn endings(node: &Node) -> Vec<String> {
    let data = node.data.borrow();
    let events = data.iter().filter(|(key, _)| key.contains("|audit|") && !key.ends_with("next"));
    let texts = events.map(|(_, event)| String::from_utf8_lossy(event).into_owned());
    texts.filter(|text| !text.contains(r#""login""#)).collect()
}

#[test]
fn an_expired_session_is_audited_once_by_whatever_clears_it_away() {
    let ways: [fn(&Node, &Tokens); 4] = [
        |node, old| assert!(!sign_out(node, old)),
        |node, _| assert!(sign_out(node, &sign_in(node))),
        |node, _| _ = block_on(node.gate().sessions().sweep(&node.keys(""), DAY, false)).unwrap(),
        |node, _| (0..64).for_each(|_| _ = sign_in(node)),
    ];
    for clear_away in ways {
        let node = Node::new();
        let old = sign_in(&node);
        node.time.set(T + 30 * DAY);
        clear_away(&node, &old);
        ways[0](&node, &old);
        assert_eq!(endings(&node).iter().filter(|e| e.contains("session_expired")).count(), 1);
    }
}

#[test]
fn a_sign_out_that_took_effect_is_audited_although_a_later_call_failed() {
    for calls in 0..12 {
        let node = Node::new();
        let tokens = sign_in(&node);
        node.seen.take();
        node.fail_after.set(Some(calls));
        let failed = block_on(node.sign_out(&tokens, Scope::Everywhere)).is_err();
        if !node.accepts(&tokens) {
            let [event] = &endings(&node)[..] else { panic!("after {calls} calls") };
            assert_eq!(event.contains(r#""incomplete":true"#), failed);
        }
    }
}
