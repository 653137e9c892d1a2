//! Printing: results on standard output, everything else on standard error, colour only on a terminal.

use anstyle::{AnsiColor, Style};
use serde::Serialize;
use std::{fmt, io::Write, process::ExitCode};

pub const BOLD: Style = Style::new().bold();
pub const GOOD: Style = AnsiColor::Green.on_default().bold();
pub const UNSURE: Style = AnsiColor::Yellow.on_default().bold();
pub const BAD: Style = AnsiColor::Red.on_default().bold();

/// An error in the command line, or in a file that it names. The exit code is 2.
#[derive(Debug)]
pub struct UsageError(String);

impl fmt::Display for UsageError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.0)
    }
}

impl std::error::Error for UsageError {}

pub fn usage_error(message: impl Into<String>) -> anyhow::Error {
    UsageError(message.into()).into()
}

/// An error with this message, and the exit code of the worst of its causes.
pub fn summarize(causes: &[&anyhow::Error], message: String) -> anyhow::Error {
    let is_usage = causes.iter().any(|cause| cause.is::<UsageError>());
    if is_usage { usage_error(message) } else { anyhow::anyhow!(message) }
}

/// A closed pipe, as with `| head`, is no error.
pub fn say(text: impl fmt::Display) {
    _ = writeln!(anstream::stdout(), "{text}");
}

pub fn note(text: &str) {
    _ = writeln!(anstream::stderr(), "{}", printable(text));
}

pub fn warn(text: &str) {
    _ = writeln!(anstream::stderr(), "{UNSURE}warning:{UNSURE:#} {}", printable(text));
}

pub fn say_json(value: &impl Serialize) {
    say(serde_json::to_string_pretty(value).unwrap_or_default());
}

/// A command's result, for a program or for a person.
pub fn done(json: bool, value: &impl Serialize, text: &str) {
    if json { say_json(value) } else { say(printable(text)) }
}

pub fn fail(error: &anyhow::Error, json: bool) -> ExitCode {
    let message = format!("{error:#}");
    if json {
        say_json(&serde_json::json!({ "ok": false, "error": message }));
    }
    _ = writeln!(anstream::stderr(), "{BAD}error:{BAD:#} {}", printable(&message));
    ExitCode::from(if error.is::<UsageError>() { 2 } else { 1 })
}

/// Messages quote what servers said, which must not steer the terminal.
pub fn printable(text: &str) -> String {
    text.replace(|c: char| c.is_control() && c != '\n', " ")
}
