//! What the checks found. Each message names a place and a fix.

use crate::output::{self, usage_error};
use anyhow::Result;
use curfew_manifest::{Manifest, Node};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Severity {
    Error,
    Warning,
    /// A warning that the manifest lacks something which it works without. Only `doctor` shows it.
    Advice,
}

#[derive(Default)]
pub struct Findings {
    all: Vec<(Severity, String)>,
    /// Whether some component cannot work, although /healthz may pass.
    pub has_lost_grant: bool,
}

impl Findings {
    pub(super) fn add(&mut self, severity: Severity, place: &str, problem: impl AsRef<str>) {
        let finding = (severity, format!("{place}: {}", problem.as_ref()));
        if !self.all.contains(&finding) {
            self.all.push(finding);
        }
    }

    pub(super) fn error(&mut self, place: &str, problem: impl AsRef<str>) {
        self.add(Severity::Error, place, problem);
    }

    pub(super) fn lost_grant(&mut self, manifest: &Manifest, node: &Node, what: &str, fix: &str) {
        let problem = format!("`{}` is not granted {what}, so it answers 503. {fix}.", node.name());
        self.error(&manifest.place(node), problem);
        self.has_lost_grant = true;
    }

    pub fn of(&self, severity: Severity) -> impl Iterator<Item = &str> {
        self.all.iter().filter(move |(own, _)| *own == severity).map(|(_, text)| text.as_str())
    }

    /// Prints the warnings, and fails if there are errors.
    pub fn refuse_errors(&self) -> Result<()> {
        self.of(Severity::Warning).for_each(output::warn);
        let errors: Vec<_> = self.of(Severity::Error).collect();
        if errors.is_empty() { Ok(()) } else { Err(usage_error(errors.join("\n"))) }
    }
}
