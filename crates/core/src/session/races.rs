//! Every order of store calls between racing requests, on nodes whose clocks differ.

mod testing;

use super::{Notice, Scope, Tokens};
use crate::{
    platform::{MINUTE, Millis, SECOND},
    subject::Caller,
    testing::{Node, T},
};
use futures::{FutureExt, executor::block_on};
use std::{cell::RefCell, collections::HashSet};
use testing::{Answer, Call, explore};

const CLOCKS: [Millis; 3] = [T - 10 * SECOND, T, T + 10 * SECOND];

/// Two sessions, the second from a node whose clock is `ahead`, and each pair of clocks to race on.
fn setups() -> impl Iterator<Item = (Node, [Tokens; 2], Millis, Millis)> {
    CLOCKS.into_iter().flat_map(|first| CLOCKS.map(|second| (first, second))).map(
        |(first, second)| {
            let node = Node::new();
            let own = block_on(node.sign_in("alice")).unwrap();
            node.time.set(T + 20 * SECOND);
            let ahead = block_on(node.sign_in("alice")).unwrap();
            (node, [own, ahead], first, second)
        },
    )
}

fn issued(answers: &[Option<Answer>]) -> impl Iterator<Item = &Tokens> {
    answers.iter().filter_map(|answer| match answer {
        Some(Answer::Tokens(tokens)) => Some(tokens),
        _ => None,
    })
}

fn signed_out(answers: &[Option<Answer>]) -> bool {
    answers.iter().any(|answer| matches!(answer, Some(Answer::SignedOut)))
}

#[test]
fn no_refresh_outlives_a_sign_out() {
    for (node, old, first, second) in setups() {
        for (refreshed, scope) in
            [(0, Scope::Everywhere), (1, Scope::Everywhere), (0, Scope::Device)]
        {
            let calls =
                [(Call::Refresh(&old[refreshed]), first), (Call::SignOut(&old[0], scope), second)];
            explore(&node, &calls, |answers, now| {
                if signed_out(answers) {
                    assert!(
                        !now.accepts(&old[0]) && issued(answers).all(|tokens| !now.accepts(tokens))
                    );
                    assert_eq!(now.accepts(&old[1]), scope == Scope::Device);
                }
            });
        }
    }
}

#[test]
fn neither_of_two_sign_outs_revives_what_the_other_ended() {
    for (node, old, first, second) in setups() {
        for other in [0, 1] {
            let calls = [
                (Call::SignOut(&old[0], Scope::Everywhere), first),
                (Call::SignOut(&old[other], Scope::Everywhere), second),
            ];
            explore(&node, &calls, |answers, now| {
                let answered = answers.iter().flatten().count();
                // Sent twice with one token, either answer is a promise, even the one that did nothing.
                if signed_out(answers) || answered == 2 || (other == 0 && answered == 1) {
                    assert!(old.iter().all(|tokens| !now.accepts(tokens)));
                }
            });
        }
    }
}

/// The sign-out may end the racing session too, even before its tokens have been issued.
#[test]
fn a_sign_in_that_races_a_sign_out_spares_no_old_token_and_locks_nobody_out() {
    let fates = RefCell::new(HashSet::new());
    for (node, old, first, second) in setups() {
        let calls = [(Call::SignIn, first), (Call::SignOut(&old[0], Scope::Everywhere), second)];
        explore(&node, &calls, |answers, now| {
            if signed_out(answers) {
                assert!(old.iter().all(|tokens| !now.accepts(tokens)));
            }
            if answers.iter().all(Option::is_some) {
                let racer = issued(answers).next().unwrap();
                let is_live = now.accepts(racer);
                fates.borrow_mut().insert(is_live);
                // Its tokens live or die together, and a dead one's refresh clears its record away.
                assert_eq!(block_on(now.refresh(racer)).is_ok(), is_live);
                assert_eq!(now.keys("|session|").len(), usize::from(is_live));
                // A sign-in after the sign-out works, even on a clock that is behind the cut-off.
                now.time.set(CLOCKS[0]);
                assert!(now.accepts(&block_on(now.sign_in("alice")).unwrap()));
            }
        });
    }
    assert_eq!(fates.borrow().len(), 2);
}

#[test]
fn a_stalled_write_of_an_older_cut_off_revives_no_sign_in_that_finished_during_a_sign_out() {
    let (node, old, ..) = setups().next().unwrap();
    let signing_out = Node::on(node.data.clone(), T + 30 * SECOND, 1);
    let mut call = signing_out.sign_out(&old[0], Scope::Everywhere).boxed_local();
    while node.accepts(&old[1]) {
        signing_out.permits.set(Some(1));
        assert!(call.as_mut().now_or_never().is_none());
    }
    let racer = block_on(node.sign_in("alice")).unwrap();
    signing_out.permits.set(None);
    assert!(block_on(call).unwrap());

    let cut_off = node.keys("token_revoked_before").remove(0);
    node.data.borrow_mut().insert(cut_off, b"1".to_vec());
    assert!(!node.accepts(&racer));
}

#[test]
fn racing_sign_ins_and_racing_refreshes_all_succeed() {
    let (node, old, ..) = setups().next().unwrap();
    for call in [Call::SignIn, Call::Refresh(&old[0])] {
        explore(&node, &[(call, CLOCKS[0]), (call, CLOCKS[2])], |answers, now| {
            assert_eq!(issued(answers).count(), answers.iter().flatten().count());
            assert!(issued(answers).chain(&old).all(|tokens| now.accepts(tokens)));
        });
    }
}

#[test]
fn a_notice_finds_a_session_that_began_while_another_of_its_sid_was_ending() {
    let node = Node::new();
    let old = block_on(node.sign_in_with_sid("alice", Some("s"))).unwrap();
    for scope in [Scope::Device, Scope::Everywhere] {
        let calls = [(Call::SignIn, T + SECOND), (Call::SignOut(&old, scope), T)];
        explore(&node, &calls, |answers, now| {
            if answers.iter().all(Option::is_some) {
                let sid = Some("s".to_owned());
                let notice = Notice { subject: None, sid, stamp: None, channel: String::new() };
                block_on(now.gate().sessions().apply(notice, &Caller::default())).unwrap();
                assert!(issued(answers).all(|tokens| !now.accepts(tokens)));
            }
        });
    }
}

/// Every state on the way counts, so this covers a sweep that dies or stalls at any call.
#[test]
fn a_sweep_that_races_a_sign_in_hides_its_session_from_no_sign_out() {
    let node = Node::new();
    for _ in 0..2 {
        let tokens = block_on(node.sign_in("alice")).unwrap();
        assert!(block_on(node.sign_out(&tokens, Scope::Device)).unwrap());
    }
    let listing = node.keys("");
    let calls = [(Call::Sweep(&listing), T), (Call::SignIn, CLOCKS[2])];
    explore(&node, &calls, |answers, now| {
        if let Some(racer) = issued(answers).next() {
            assert!(now.accepts(racer));
            // It may find the counter gone. And its clock is behind, so its cut-off will not do.
            let later = block_on(now.sign_in("alice")).unwrap();
            assert!(block_on(now.sign_out(&later, Scope::Everywhere)).unwrap());
            assert!(!now.accepts(racer) && now.keys("|session|").is_empty());
        }
    });
}

#[test]
fn a_reader_that_races_both_a_sweep_and_a_sign_in_misses_no_older_session() {
    let node = Node::new();
    let mut sessions = [(); 2].map(|()| block_on(node.sign_in("alice")).unwrap()).into_iter();
    assert!(block_on(node.sign_out(&sessions.next().unwrap(), Scope::Device)).unwrap());
    // The second sign-in came after the sweep had listed the keys.
    let listing = node.keys("|slots");
    let calls = [(Call::Sweep(&listing), T), (Call::SignIn, T), (Call::Find(2), T)];
    explore(&node, &calls, |_, _| {});
}

/// A session that can be rechecked with the provider, and a time at which that is due.
fn linked() -> (Node, Tokens, Millis) {
    let node = Node::new();
    node.is_linked.set(true);
    let tokens = block_on(node.sign_in("alice")).unwrap();
    (node, tokens, T + 16 * MINUTE)
}

#[test]
fn a_recheck_that_races_a_sign_out_revives_nothing_and_leaves_nothing_of_the_providers() {
    let (node, old, due) = linked();
    for call in [Call::Visit(&old), Call::Refresh(&old)] {
        for (scope, skew) in [(Scope::Everywhere, 0), (Scope::Device, 10 * SECOND)] {
            let calls = [(call, due + skew), (Call::SignOut(&old, scope), due)];
            explore(&node, &calls, |answers, now| {
                if signed_out(answers) {
                    assert!(issued(answers).chain([&old]).all(|tokens| !now.accepts(tokens)));
                    assert!(block_on(now.visit(&old)).is_err());
                }
                if answers.iter().all(Option::is_some) {
                    let left =
                        ["|session|", "|refresh|", "|examined|", "|turn|"].map(|k| now.keys(k));
                    assert_eq!(left.concat(), [""; 0]);
                }
            });
        }
    }
}

#[test]
fn racing_rechecks_call_the_provider_once_and_all_go_on() {
    let (node, old, due) = linked();
    let (visit, refresh) = (Call::Visit(&old), Call::Refresh(&old));
    for calls in [&[visit, refresh][..], &[refresh, refresh], &[visit, visit, visit]] {
        let calls: Vec<_> = calls.iter().copied().zip([due, due + 10 * SECOND, due]).collect();
        explore(&node, &calls, |answers, now| {
            assert!(!answers.iter().any(|answer| matches!(answer, Some(Answer::Nothing))));
            assert!(["0", "1"].contains(&now.provider_state().as_str()));
            if answers.iter().all(Option::is_some) {
                assert_eq!((now.provider_state().as_str(), now.keys("|turn|").len()), ("1", 0));
            }
        });
    }
}

#[test]
fn only_one_of_two_racing_keys_binds_a_session_and_none_outlives_a_sign_out() {
    let node = Node::new();
    node.is_bindable.set(true);
    let old = block_on(node.sign_in("alice")).unwrap();
    explore(&node, &[(Call::Bind(&old, "a"), T), (Call::Bind(&old, "b"), T)], |answers, now| {
        let winners =
            answers.iter().filter(|answer| matches!(answer, Some(Answer::Admitted))).count();
        assert!(winners == 1 || (winners == 0 && answers.iter().any(Option::is_none)));
        assert!(winners == 0 || block_on(now.visit(&old)).is_err());
    });
    explore(
        &node,
        &[(Call::Bind(&old, "a"), T), (Call::SignOut(&old, Scope::Device), T)],
        |answers, now| {
            if answers.iter().all(Option::is_some) {
                assert!(!now.accepts(&old) && now.keys("|device").is_empty());
            }
        },
    );
    let binding = node.keys("|device|").remove(0);
    node.data.borrow_mut().remove(&binding);
    assert!(block_on(node.visit(&old)).is_err() && block_on(node.refresh(&old)).is_err());
}
