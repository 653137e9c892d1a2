//! Getting a password without showing it, and making fresh secrets.

use crate::{files, output::usage_error};
use anyhow::Result;
use curfew_core::{digest, password::MAX_PASSWORD_BYTES, settings::Secret};
use std::io::{IsTerminal, stdin};

/// From the terminal without echo, or else the first line of standard input.
pub fn ask(username: &str, twice: bool) -> Result<Secret> {
    let password = if stdin().is_terminal() {
        let password = rpassword::prompt_password(format!("Password for {username}: "))?;
        if twice && password != rpassword::prompt_password("Once more: ")? {
            return Err(usage_error("the two passwords differ"));
        }
        password
    } else {
        let text =
            files::decode_from(stdin()).map_err(|e| usage_error(format!("standard input: {e}")))?;
        text.lines().next().unwrap_or_default().to_owned()
    };
    if !(1..=MAX_PASSWORD_BYTES).contains(&password.len()) {
        return Err(usage_error(
            "give a password of 1 to 1,024 bytes, at the prompt or on standard input",
        ));
    }
    Ok(Secret::new(password))
}

pub fn random<const N: usize>() -> Result<[u8; N]> {
    let mut bytes = [0; N];
    getrandom::fill(&mut bytes)?;
    Ok(bytes)
}

pub fn random_text() -> Result<String> {
    Ok(digest::encode(&random::<36>()?))
}
