//! The log, on standard output.

use serde::Serialize;
use std::sync::OnceLock;

/// When and where something went wrong. Only the runtime's adapter knows.
#[derive(Serialize)]
pub struct Place {
    pub at: u64,
    pub tenant: Option<String>,
    pub route: String,
}

pub static PLACE: OnceLock<fn() -> Place> = OnceLock::new();

pub(crate) fn error(fields: &impl Serialize) {
    #[derive(Serialize)]
    struct Placed<'a, T> {
        #[serde(flatten)]
        place: Option<Place>,
        #[serde(flatten)]
        fields: &'a T,
    }
    line("error", &Placed { place: PLACE.get().map(|place| place()), fields });
}

/// Writes one line of JSON. JSON keeps anybody's text from starting a new line.
pub(crate) fn line(kind: &str, fields: &impl Serialize) {
    #[derive(Serialize)]
    struct Line<'a, T> {
        log: &'a str,
        #[serde(flatten)]
        fields: &'a T,
    }
    if let Ok(line) = serde_json::to_string(&Line { log: kind, fields }) {
        // One write, so that lines from instances that run side by side do not mix.
        let line = line + "\n";
        print!("{line}");
    }
}
