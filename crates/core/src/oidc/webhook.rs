//! Logto's webhooks, which are its only word that a user was suspended or deleted, or has a new password.

use crate::{
    Code, Error, Result, digest, http::Body, platform::Millis, session::Notice, settings::Secret,
    subject::Subject,
};
use ct_codecs::{Decoder, Hex};
use hmac_sha256::HMAC;
use serde::Deserialize;
use serde_json::Value;
use time::{OffsetDateTime, format_description::well_known::Rfc3339};

/// An event carries all of a user's custom data.
pub const MAX_WEBHOOK_BYTES: usize = 8 * 1024 * 1024;
/// The user in the event that the console's test button sends.
const TEST_USER: &str = "fake-id";

/// Only the fields that we read. The rest is skipped unparsed, however deep it is.
#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
struct Event {
    #[serde(default)]
    event: Value,
    #[serde(default)]
    created_at: Value,
    #[serde(default)]
    matched_route: Value,
    #[serde(default)]
    user_id: Value,
    #[serde(default)]
    params: Value,
}

/// Read by itself, since other events have other things in `data`.
#[derive(Default, Deserialize)]
struct WithUser {
    data: User,
}

#[derive(Default, Deserialize)]
#[serde(rename_all = "camelCase")]
struct User {
    id: Option<String>,
    is_suspended: Option<bool>,
}

/// The header `logto-signature-sha-256`. It is read first, so that no large body is read without one.
pub struct WebhookSignature([u8; 32]);

impl WebhookSignature {
    pub fn parse(header: Option<&str>) -> Result<Self> {
        let bytes =
            header.and_then(|hex| Hex::decode_to_vec(hex.trim().to_ascii_lowercase(), None).ok());
        bytes.and_then(|bytes| bytes.try_into().ok()).map(Self).ok_or_else(mismatch)
    }

    /// `None` for an event that ends nothing.
    pub fn verify(&self, secret: &Secret, body: &Body) -> Result<Option<Notice>> {
        if !HMAC::verify(&body.0, secret.expose(), &self.0) {
            return Err(mismatch());
        }
        let event: Event = body.json("{event, createdAt, params}")?;
        let user = body.json::<WithUser>("").unwrap_or_default().data;
        let channel = match (event.event.as_str(), event.matched_route.as_str()) {
            (Some("User.Deleted"), _) => "user_deleted",
            (Some("User.SuspensionStatus.Updated"), _) if user.is_suspended != Some(false) => {
                "user_suspended"
            }
            (Some("PostResetPassword"), _) => "password_changed",
            (Some("User.Data.Updated"), Some(route))
                if route.ends_with("/users/:userId/password") =>
            {
                "password_changed"
            }
            _ => return Ok(None),
        };
        let parameter = |name| event.params.get(name).and_then(Value::as_str);
        let named = parameter("userId").or(event.user_id.as_str()).or(user.id.as_deref());
        if named.or(parameter("id")) == Some(TEST_USER) {
            return Ok(None);
        }
        let lacks =
            |what| Code::InvalidRequest.because(format!("The event has no usable `{what}`."));
        let at =
            event.created_at.as_str().and_then(parse_time).ok_or_else(|| lacks("createdAt"))?;
        Ok(Some(Notice {
            subject: Some(named.and_then(Subject::provider).ok_or_else(|| lacks("params.userId"))?),
            sid: None,
            stamp: Some((at, digest::fingerprint(&body.0))),
            channel: channel.to_owned(),
        }))
    }
}

fn mismatch() -> Error {
    Code::BadSignature.because(
        "The webhook's `logto-signature-sha-256` does not match. Check `logto_webhook_secret`.",
    )
}

fn parse_time(text: &str) -> Option<Millis> {
    (OffsetDateTime::parse(text, &Rfc3339).ok()?.unix_timestamp_nanos() / 1_000_000).try_into().ok()
}
