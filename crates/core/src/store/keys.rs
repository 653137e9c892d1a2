//! The one place that makes store keys, for writers and readers alike.

use crate::{digest, settings::PublicUrl, subject::Subject};
use percent_encoding::{AsciiSet, CONTROLS, percent_decode_str, utf8_percent_encode};
use std::borrow::Cow;

/// `|` separates the fields of a key, and no public URL holds one. So no subject or tenant can spell another's key.
const ESCAPED: &AsciiSet = &CONTROLS.add(b'|').add(b'%').add(b' ');

fn escaped(subject: &Subject) -> Cow<'_, str> {
    utf8_percent_encode(subject.as_str(), ESCAPED).into()
}

#[derive(Clone, Copy)]
pub struct Keys<'a> {
    tenant: &'a str,
}

impl<'a> Keys<'a> {
    pub fn new(tenant: &'a PublicUrl) -> Self {
        Self { tenant: tenant.as_str() }
    }

    pub(crate) fn tenant(&self) -> &str {
        self.tenant
    }

    /// What every key of this tenant begins with.
    pub fn prefix(&self) -> String {
        format!("{}|", self.tenant)
    }

    /// Joined by hand, since `format!` is slow enough to show in a token check.
    fn user(&self, subject: &Subject, kind: &str) -> String {
        [self.tenant, "|", &escaped(subject), "|", kind].concat()
    }

    pub(crate) fn revoked_before(&self, subject: &Subject) -> String {
        self.user(subject, "token_revoked_before")
    }

    pub(crate) fn slot_counter(&self, subject: &Subject) -> String {
        self.user(subject, "slots")
    }

    pub(crate) fn sweep_marker(&self, subject: &Subject) -> String {
        self.user(subject, "swept")
    }

    pub(crate) fn directory_entry(&self, subject: &Subject) -> String {
        self.user(subject, "card")
    }

    pub(crate) fn names(&self) -> String {
        format!("{}|name|", self.tenant)
    }

    pub(crate) fn name(&self, name: &str, place: u32) -> String {
        format!("{}{}|{place}", self.names(), digest::fingerprint(name))
    }

    /// The key of one part of the session in a slot.
    pub(crate) fn in_slot(&self, subject: &Subject, prefix: &str, slot: u32) -> String {
        [self.tenant, "|", &escaped(subject), "|", prefix, &slot.to_string()].concat()
    }

    /// The user that a key of this tenant belongs to, if it belongs to one.
    pub(crate) fn owner(&self, key: &str) -> Option<Subject> {
        let part = key.strip_prefix(&self.prefix())?.split('|').next()?;
        let subject = percent_decode_str(part).decode_utf8().ok()?;
        subject.starts_with("user:").then(|| Subject::restore(subject.into_owned()))
    }

    pub(crate) fn provider_sessions(&self) -> String {
        format!("{}|sid|", self.tenant)
    }

    pub(crate) fn provider_session(&self, sid: &str) -> String {
        self.provider_sessions() + &digest::fingerprint(sid)
    }

    pub(crate) fn notices(&self, bucket: u32) -> String {
        format!("{}|notices|{bucket}", self.tenant)
    }

    pub(crate) fn provider(&self, document: &str) -> String {
        format!("{}|provider|{document}", self.tenant)
    }

    pub(crate) fn limit(&self, name: &str, bucket: u32) -> String {
        format!("{}|limit|{name}|{bucket}", self.tenant)
    }

    pub(crate) fn audit_counter(&self, ring: &str) -> String {
        format!("{}|audit|{ring}|next", self.tenant)
    }

    pub(crate) fn audit_event(&self, ring: &str, position: i64) -> String {
        format!("{}|audit|{ring}|{position}", self.tenant)
    }

    /// Never written. Reading it shows that the store answers.
    pub fn health(&self) -> String {
        format!("{}|health", self.tenant)
    }
}
