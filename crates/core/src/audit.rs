//! The audit trail: one JSON log line for each event, and the most recent events in the store.

use crate::{
    Result,
    directory::Directory,
    log,
    platform::{Clock, Millis, Store},
    store::{self, Keys},
    subject::{Caller, Profile, SessionId, Subject},
};
use serde::{Deserialize, Serialize};

/// A ring buffer of events. Anyone can cause failures, any user can cause sign-ins, and sessions lapse
/// in bulk. So each kind has a ring of its own, and none can push out the record of who ended a session.
struct Ring {
    name: &'static str,
    size: i64,
    number: u64,
}

const ENDINGS: Ring = Ring { name: "endings", size: 5000, number: 0 };
const LOGINS: Ring = Ring { name: "logins", size: 2000, number: 1 };
const FAILURES: Ring = Ring { name: "failures", size: 500, number: 2 };
const LAPSES: Ring = Ring { name: "lapses", size: 1000, number: 3 };

const READ_AT_ONCE: usize = 250;
/// An id is its time multiplied by this, plus enough to tell apart the events of one millisecond.
const IDS_PER_MILLISECOND: u64 = 1000;
/// Every id is above this, and every time below it.
const LEAST_ID: u64 = 100_000_000_000_000;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Action {
    Login,
    LoginFailed,
    Logout,
    TokenReuse,
    AccessWithdrawn,
    AdminLogout,
    ProviderLogout,
    SessionEvicted,
    SessionExpired,
    ProofRefused,
}

#[derive(Debug, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct Event {
    id: u64,
    at: Millis,
    action: Action,
    subject: Option<Subject>,
    #[serde(skip_serializing_if = "Option::is_none")]
    username: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    name: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    actor: Option<Subject>,
    #[serde(skip_serializing_if = "Option::is_none")]
    actor_username: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    session_id: Option<SessionId>,
    #[serde(skip_serializing_if = "Option::is_none")]
    detail: Option<String>,
    /// The store failed partway, so what the event tells of may not have happened in full.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    incomplete: bool,
    #[serde(flatten)]
    caller: Caller,
}

impl Event {
    pub(crate) fn new(action: Action, subject: Option<&Subject>, caller: &Caller) -> Self {
        let (subject, caller) = (subject.cloned(), caller.clone());
        Self {
            id: 0,
            at: 0,
            action,
            subject,
            username: None,
            name: None,
            actor: None,
            actor_username: None,
            session_id: None,
            detail: None,
            incomplete: false,
            caller,
        }
    }

    pub(crate) fn session(self, id: &SessionId) -> Self {
        Self { session_id: Some(id.clone()), ..self }
    }

    pub(crate) fn named(self, profile: &Profile) -> Self {
        Self { username: Some(profile.username.clone()), name: profile.name.clone(), ..self }
    }

    pub(crate) fn by(self, actor: &Subject, profile: &Profile) -> Self {
        Self { actor: Some(actor.clone()), actor_username: Some(profile.username.clone()), ..self }
    }

    pub(crate) fn incomplete(self, incomplete: bool) -> Self {
        Self { incomplete, ..self }
    }

    pub(crate) fn detail(self, detail: &str) -> Self {
        Self { detail: Some(detail.to_owned()), ..self }
    }
}

pub struct Filter {
    pub subject: Option<Subject>,
    pub action: Option<Action>,
    /// An event's id, or a time.
    pub before: Option<u64>,
    pub limit: usize,
}

impl Filter {
    fn admits(&self, event: &Event) -> bool {
        self.before
            .is_none_or(|before| before > if before < LEAST_ID { event.at } else { event.id })
            && self.action.is_none_or(|action| action == event.action)
            && (self.subject.is_none() || self.subject == event.subject)
    }
}

#[derive(Serialize)]
pub struct Page {
    events: Vec<Event>,
    /// The `before` of the following page, if there is one.
    next: Option<u64>,
}

pub struct Trail<'a, P> {
    platform: &'a P,
    keys: Keys<'a>,
}

impl<'a, P: Clock + Store> Trail<'a, P> {
    pub fn new(platform: &'a P, keys: Keys<'a>) -> Self {
        Self { platform, keys }
    }

    /// Cannot fail: what the event tells of has already happened, and the log line keeps it.
    pub(crate) async fn record(&self, mut event: Event) {
        let stored = self.store(&mut event).await.is_ok();

        #[derive(Serialize)]
        struct Line<'a> {
            tenant: &'a str,
            stored: bool,
            #[serde(flatten)]
            event: &'a Event,
        }
        log::line("audit", &Line { tenant: self.keys.tenant(), stored, event: &event });
    }

    /// Writes no log line.
    pub(crate) async fn store(&self, event: &mut Event) -> Result<()> {
        event.at = self.platform.now();
        event.id = event.at * IDS_PER_MILLISECOND;
        match event.subject.as_ref().filter(|_| event.username.is_none()) {
            Some(subject) if subject.is_providers() => {
                let entry =
                    Directory { platform: self.platform, keys: self.keys }.entry(subject).await?;
                (event.username, event.name) =
                    entry.map_or((None, None), |entry| (Some(entry.username), entry.name));
            }
            Some(local) => event.username = local.as_str().strip_prefix("user:").map(str::to_owned),
            None => {}
        }
        let ring = match event.action {
            Action::Login => LOGINS,
            Action::LoginFailed | Action::ProofRefused => FAILURES,
            Action::SessionEvicted | Action::SessionExpired => LAPSES,
            _ => ENDINGS,
        };
        let ticket = self.platform.increment(&self.keys.audit_counter(ring.name), 1).await? - 1;
        event.id += (ticket.unsigned_abs() * 4 + ring.number) % IDS_PER_MILLISECOND;
        store::write(self.platform, &self.keys.audit_event(ring.name, ticket % ring.size), event)
            .await
    }

    /// Newest first. Nodes' clocks differ, so a ring is not in order and all of it is read.
    pub async fn page(&self, filter: &Filter) -> Result<Page> {
        let mut events: Vec<Event> = Vec::new();
        for ring in [ENDINGS, LOGINS, FAILURES, LAPSES] {
            let written = self.platform.increment(&self.keys.audit_counter(ring.name), 0).await?;
            let keys = (0..written.min(ring.size)).map(|at| self.keys.audit_event(ring.name, at));
            for batch in keys.collect::<Vec<_>>().chunks(READ_AT_ONCE) {
                let values = self.platform.get_many(batch).await?.into_iter();
                events
                    .extend(values.filter_map(|v| store::decode(&v?)).filter(|e| filter.admits(e)));
            }
        }
        events.sort_by_key(|event| std::cmp::Reverse(event.id));
        let more = events.len() > filter.limit;
        events.truncate(filter.limit);
        Ok(Page { next: events.last().filter(|_| more).map(|event| event.id), events })
    }
}
