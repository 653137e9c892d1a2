//! Runs racing requests in every order of their store calls.

use crate::{
    platform::{DAY, Millis},
    session::{Scope, Tokens},
    subject::Subject,
    testing::{Data, Node, T, UNORDERED},
};
use futures::{FutureExt, future::LocalBoxFuture};
use std::{
    cell::RefCell,
    collections::HashSet,
    hash::{BuildHasher, RandomState},
    rc::Rc,
};

#[derive(Clone, Copy)]
pub enum Call<'a> {
    SignIn,
    Refresh(&'a Tokens),
    Visit(&'a Tokens),
    Bind(&'a Tokens, &'a str),
    SignOut(&'a Tokens, Scope),
    /// With the keys that it listed beforehand.
    Sweep(&'a [String]),
    /// Requires that a quick snapshot has the record in this slot.
    Find(u32),
}

pub enum Answer {
    Tokens(Tokens),
    Admitted,
    SignedOut,
    Nothing,
}

impl<'a> Call<'a> {
    fn start(self, node: &'a Node) -> LocalBoxFuture<'a, Answer> {
        let tokens =
            |outcome: crate::Result<Tokens>| outcome.map_or(Answer::Nothing, Answer::Tokens);
        match self {
            Self::SignIn => node.sign_in_with_sid("alice", Some("s")).map(tokens).boxed_local(),
            Self::Refresh(old) => node.refresh(old).map(tokens).boxed_local(),
            Self::Visit(old) => node
                .visit(old)
                .map(|outcome| outcome.map_or(Answer::Nothing, |()| Answer::Admitted))
                .boxed_local(),
            Self::Bind(old, key) => node
                .bind(old, key)
                .map(|won| if matches!(won, Ok(true)) { Answer::Admitted } else { Answer::Nothing })
                .boxed_local(),
            Self::SignOut(old, scope) => node
                .sign_out(old, scope)
                .map(|ended| if ended.unwrap() { Answer::SignedOut } else { Answer::Nothing })
                .boxed_local(),
            Self::Sweep(listing) => async move {
                node.gate().sessions().sweep(listing, 30 * DAY, false).await.unwrap();
                Answer::Nothing
            }
            .boxed_local(),
            Self::Find(slot) => async move {
                let alice = Subject::provider("alice").unwrap();
                let snapshot = node.gate().sessions().quick_snapshot(&alice).await.unwrap();
                assert!(snapshot.in_slot(slot).is_some());
                Answer::Nothing
            }
            .boxed_local(),
        }
    }
}

/// Runs `calls` in every order, and gives `check` each state on the way: the answers so far, and a
/// node to query. Orders that reach a state which has been seen are not followed again.
pub fn explore(before: &Node, calls: &[(Call, Millis)], check: impl Fn(&[Option<Answer>], &Node)) {
    let (hasher, mut visited) = (RandomState::new(), HashSet::new());
    let mut schedules: Vec<Vec<usize>> = vec![Vec::new()];
    while let Some(schedule) = schedules.pop() {
        let data: Rc<RefCell<Data>> = Rc::new(before.data.as_ref().clone());
        let nodes: Vec<Node> = calls
            .iter()
            .zip(1..)
            .map(|((_, time), seed)| Node::on(data.clone(), *time, seed))
            .collect();
        let mut running: Vec<_> =
            calls.iter().zip(&nodes).map(|((call, _), node)| call.start(node)).collect();
        let mut answers: Vec<Option<Answer>> = calls.iter().map(|_| None).collect();
        for &node in &schedule {
            nodes[node].permits.set(Some(1));
            answers[node] = running[node].as_mut().now_or_never();
        }
        let seen: Vec<_> = nodes.iter().map(|node| node.seen.borrow().clone()).collect();
        data.borrow_mut().retain(|key, _| !UNORDERED.iter().any(|part| key.contains(part)));
        if visited.insert(hasher.hash_one((&*data.borrow(), seen))) {
            check(&answers, &Node::on(data.clone(), T, 9));
            let unfinished = (0..calls.len()).filter(|node| answers[*node].is_none());
            schedules.extend(unfinished.map(|node| [&schedule[..], &[node]].concat()));
        }
    }
    assert!(visited.len() > 10, "the calls did not interleave");
}
