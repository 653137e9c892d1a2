//! Adds the settings that the app's `.env` lacks.

use crate::{
    password::random_text,
    tenants::{env_file, env_name, parse_alone},
};
use anyhow::{Result, ensure};
use curfew_core::settings::PublicUrl;

pub fn is_url(text: &str, url: &PublicUrl) -> bool {
    parse_alone::<PublicUrl>("public_url", text).is_ok_and(|other| other == *url)
}

pub fn is_cookie_mode(text: &str) -> bool {
    text.trim().eq_ignore_ascii_case("cookie")
}

/// An app that has Curfew already keeps the session mode that it has.
pub fn fill(env: &mut String, url: &PublicUrl, is_first: bool) -> Result<()> {
    let mut set = env_file::variables(env)?;
    set.retain(|_, value| !value.is_empty());
    ensure!(
        set.get("public_url").is_none_or(|other| is_url(other, url)),
        ".env sets {} to another URL. Give that one, or change the line.",
        env_name("public_url")
    );
    ensure!(
        !is_first || set.get("session_mode").is_none_or(|mode| is_cookie_mode(mode)),
        ".env sets {}, and a guarded page needs `cookie`. Change the line, or remove it.",
        env_name("session_mode")
    );
    let mut wanted =
        vec![("public_url", url.as_str().to_owned()), ("token_secrets", random_text()?)];
    wanted.extend(is_first.then(|| ("session_mode", "cookie".to_owned())));
    for (name, value) in wanted.into_iter().filter(|(name, _)| !set.contains_key(*name)) {
        *env = env_file::update(env, &env_name(name), |_| Ok(value))?;
    }
    Ok(())
}
