//! The log, on standard output.

use serde::Serialize;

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
