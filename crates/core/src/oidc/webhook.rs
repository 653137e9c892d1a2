//! Logto's webhooks, which are its only word that a user was suspended or deleted.

use crate::{
    Code, Result, digest, http::Body, platform::Millis, session::Notice, settings::Secret,
    subject::Subject,
};
use ct_codecs::{Decoder, Hex};
use hmac_sha256::HMAC;
use serde_json::Value;
use time::{OffsetDateTime, format_description::well_known::Rfc3339};

/// `None` for an event that ends nothing.
pub fn webhook_notice(
    secret: &Secret,
    signature: Option<&str>,
    body: &Body,
) -> Result<Option<Notice>> {
    let signature =
        signature.and_then(|hex| Hex::decode_to_vec(hex.trim().to_ascii_lowercase(), None).ok());
    let signature = signature.and_then(|bytes| <[u8; 32]>::try_from(bytes).ok());
    if !signature.is_some_and(|signature| HMAC::verify(&body.0, secret.expose(), &signature)) {
        let why = "`logto-signature-sha-256` does not match. Check `logto_webhook_secret`.";
        return Err(Code::BadSignature.because(why));
    }
    let event: Value = body.json("{event, createdAt, params}")?;
    let text = |pointer| event.pointer(pointer).and_then(Value::as_str);
    let suspended = event.pointer("/data/isSuspended").and_then(Value::as_bool);
    let channel = match text("/event") {
        Some("User.Deleted") => "user_deleted",
        Some("User.SuspensionStatus.Updated") if suspended != Some(false) => "user_suspended",
        _ => return Ok(None),
    };
    let lacks = |what| Code::InvalidRequest.because(format!("The event has no usable `{what}`."));
    let subject = text("/params/userId").or_else(|| text("/data/id")).and_then(Subject::provider);
    let at = text("/createdAt").and_then(parse_time).ok_or_else(|| lacks("createdAt"))?;
    Ok(Some(Notice {
        subject: Some(subject.ok_or_else(|| lacks("params.userId"))?),
        sid: None,
        stamp: Some((at, digest::fingerprint(&body.0))),
        channel: channel.to_owned(),
    }))
}

fn parse_time(text: &str) -> Option<Millis> {
    (OffsetDateTime::parse(text, &Rfc3339).ok()?.unix_timestamp_nanos() / 1_000_000).try_into().ok()
}
