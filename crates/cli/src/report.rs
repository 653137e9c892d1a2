//! Work over many tenants, and the report of how each check or step went.

use crate::{
    output::{self, BAD, BOLD, GOOD, UNSURE, printable, say},
    tenants::Tenant,
};
use serde::Serialize;
use std::{
    io::IsTerminal,
    sync::{
        Mutex,
        atomic::{AtomicUsize, Ordering::Relaxed},
    },
};

const THREADS: usize = 32;
/// How many tenants the last line names.
const NAMED: usize = 5;

#[derive(Clone, Copy, PartialEq, Eq, Serialize)]
#[serde(rename_all = "snake_case")]
pub enum Status {
    Pass,
    Fail,
    CannotTell,
    Warning,
}

#[derive(Clone, Serialize)]
pub struct Finding {
    pub status: Status,
    pub message: String,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub fix: Option<String>,
}

impl Status {
    pub fn with(self, message: impl std::fmt::Display) -> Finding {
        Finding { status: self, message: format!("{message:#}"), fix: None }
    }
}

impl Finding {
    pub fn fix(self, fix: impl Into<String>) -> Self {
        Self { fix: Some(fix.into()), ..self }
    }
}

#[derive(Serialize)]
struct Check {
    check: &'static str,
    #[serde(flatten)]
    finding: Finding,
}

/// From the worst to the best.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Serialize)]
#[serde(rename_all = "snake_case")]
pub enum CanSignIn {
    No,
    CannotTell,
    Yes,
}

#[derive(Clone, Serialize)]
pub struct Verdict {
    pub can_sign_in: CanSignIn,
    pub reason: String,
}

impl Verdict {
    /// That of the tenant which is worst off.
    fn overall(reports: &[Report]) -> Option<Self> {
        if let [only] = reports {
            return only.verdict.clone();
        }
        let answer_of = |report: &Report| Some(report.verdict.as_ref()?.can_sign_in);
        let worst = reports.iter().filter_map(answer_of).min()?;
        let alike: Vec<_> =
            reports.iter().filter(|report| answer_of(report) == Some(worst)).collect();
        let names: Vec<_> = alike.iter().take(NAMED).map(|report| report.tenant.as_str()).collect();
        let more = if alike.len() > NAMED { " and more" } else { "" };
        let reason = format!(
            "That is so for {} of {} tenants: {}{more}.",
            alike.len(),
            reports.len(),
            names.join(", ")
        );
        Some(Self { can_sign_in: worst, reason })
    }

    fn say(&self, indent: &str) {
        let (style, word) = match self.can_sign_in {
            CanSignIn::Yes => (GOOD, "Yes"),
            CanSignIn::No => (BAD, "No"),
            CanSignIn::CannotTell => (UNSURE, "Cannot tell"),
        };
        say(format_args!(
            "{indent}Can anyone sign in? {style}{word}.{style:#} {}",
            printable(&self.reason)
        ));
    }
}

#[derive(Serialize)]
pub struct Report {
    tenant: String,
    #[serde(flatten)]
    verdict: Option<Verdict>,
    checks: Vec<Check>,
}

impl Report {
    pub fn new(tenant: &Tenant) -> Self {
        Self { tenant: tenant.name.clone(), verdict: None, checks: Vec::new() }
    }

    /// Adds a check's finding, if it has one.
    pub fn add(&mut self, check: &'static str, finding: impl Into<Option<Finding>>) {
        self.checks.extend(finding.into().map(|finding| Check { check, finding }));
    }

    pub fn status_of(&self, check: &str) -> Option<Status> {
        self.checks.iter().find(|each| each.check == check).map(|each| each.finding.status)
    }

    pub fn with_verdict(self, verdict: Verdict) -> Self {
        Self { verdict: Some(verdict), ..self }
    }
}

/// Prints the reports, and says whether nothing failed.
pub fn print(reports: &[Report], json: bool) -> bool {
    let count = |status| {
        reports.iter().flat_map(|r| &r.checks).filter(|c| c.finding.status == status).count()
    };
    let (passed, failed, unknown) =
        (count(Status::Pass), count(Status::Fail), count(Status::CannotTell));
    let overall = Verdict::overall(reports);
    if json {
        #[derive(Serialize)]
        struct Whole<'a> {
            ok: bool,
            #[serde(flatten)]
            overall: Option<Verdict>,
            tenants: &'a [Report],
        }
        output::say_json(&Whole { ok: failed == 0, overall, tenants: reports });
        return failed == 0;
    }
    for Report { tenant, verdict, checks } in reports {
        say(format_args!("{BOLD}{tenant}{BOLD:#}"));
        for Check { check, finding } in checks {
            let (style, word) = match finding.status {
                Status::Pass => (GOOD, "pass"),
                Status::Fail => (BAD, "FAIL"),
                Status::CannotTell => (UNSURE, "cannot tell"),
                Status::Warning => (UNSURE, "warning"),
            };
            let indent = |text: &str| printable(text).replace('\n', &format!("\n{:32}", ""));
            say(format_args!(
                "  {style}{word:11}{style:#}  {check:16} {}",
                indent(&finding.message)
            ));
            if let Some(fix) = &finding.fix {
                say(format_args!("{:32}{BOLD}Fix:{BOLD:#} {}", "", indent(fix)));
            }
        }
        verdict.iter().filter(|_| reports.len() > 1).for_each(|verdict| verdict.say("  "));
    }
    say(format_args!("\nChecks: {passed} passed; {failed} failed; {unknown} cannot tell."));
    overall.iter().for_each(|verdict| verdict.say(""));
    failed == 0
}

/// Maps `items` on many threads and keeps their order, with progress on a terminal.
pub fn in_parallel<T: Sync, R: Send>(items: &[T], work: impl Fn(&T) -> R + Sync) -> Vec<R> {
    let show = items.len() > 1 && std::io::stderr().is_terminal();
    let (next, results) = (AtomicUsize::new(0), Mutex::new(Vec::new()));
    let take = || {
        let index = next.fetch_add(1, Relaxed);
        items.get(index).map(|item| (index, item))
    };
    std::thread::scope(|scope| {
        for _ in 0..THREADS.min(items.len()) {
            scope.spawn(|| {
                while let Some((index, item)) = take() {
                    let result = work(item);
                    let Ok(mut results) = results.lock() else { return };
                    results.push((index, result));
                    if show {
                        eprint!("\r{} of {} done", results.len(), items.len());
                    }
                }
            });
        }
    });
    if show {
        eprint!("\r{:24}\r", "");
    }
    let mut results = results.into_inner().unwrap_or_default();
    results.sort_by_key(|(index, _)| *index);
    results.into_iter().map(|(_, result)| result).collect()
}
