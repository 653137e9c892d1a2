//! Finds configuration errors: a wrong name, an empty value or a misplaced line that would admit more
//! people than was meant. A deployment with one may look healthy, so it is not started.
//!
//! Invalid values are not looked for here. The components refuse them, and /healthz names them.

mod calls;
mod config;
mod findings;
mod grants;
mod guard;
mod instances;
mod names;
mod restrictions;
mod sources;

pub use config::Config;
pub use findings::{Findings, Severity};
pub use sources::Sources;

pub fn run(config: &Config) -> Findings {
    let mut findings = Findings::default();
    names::check(config, &mut findings);
    restrictions::check(config, &mut findings);
    if let Some(manifest) = config.manifest {
        guard::check(config, manifest, &mut findings);
        grants::check(config, manifest, &mut findings);
        calls::check(config, manifest, &mut findings);
    }
    findings
}

#[cfg(test)]
mod tests;
