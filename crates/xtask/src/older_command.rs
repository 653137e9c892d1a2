//! `curfew up --from GIT_URL` builds the latest commit, however old the installed command is. The first
//! ones have a host that refuses private routes, so their checkout gets the manifest of their day.

use crate::process::step;
use anyhow::{Context, Result};
use std::{env, fs, path::Path};

/// Set by every later command.
const KNOWS_PRIVATE_ROUTES: &str = "CURFEW_KNOWS_PRIVATE_ROUTES";
/// `tests/faults/upgrade.test.js` keeps it working with today's components.
const FIRST_MANIFEST: &str = "tests/fixtures/0.1.0/spin.toml";

pub fn fit_manifest() -> Result<()> {
    fit(&env::current_dir()?, env::var_os(KNOWS_PRIVATE_ROUTES).is_some())
}

/// Only in the command's own cache, which it resets on each run.
fn fit(checkout: &Path, knows_private_routes: bool) -> Result<()> {
    if knows_private_routes || !checkout.parent().is_some_and(|up| up.ends_with("curfew/apps")) {
        return Ok(());
    }
    step("This curfew command is old. Install it again, to withstand floods and a hung store");
    let copied = fs::copy(checkout.join(FIRST_MANIFEST), checkout.join("spin.toml"));
    copied.map(drop).with_context(|| format!("cannot copy {FIRST_MANIFEST}"))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_the_cached_checkout_of_an_older_command_gets_the_first_manifest() {
        let root = env::temp_dir().join(format!("curfew-xtask-{}", std::process::id()));
        for (folder, knows_private_routes, expected) in [
            ("curfew/apps/a", false, "first"),
            ("curfew/apps/b", true, "latest"),
            ("my/apps/curfew", false, "latest"),
        ] {
            let checkout = root.join(folder);
            fs::create_dir_all(checkout.join(FIRST_MANIFEST).parent().unwrap()).unwrap();
            fs::write(checkout.join(FIRST_MANIFEST), "first").unwrap();
            fs::write(checkout.join("spin.toml"), "latest").unwrap();
            fit(&checkout, knows_private_routes).unwrap();
            assert_eq!(fs::read_to_string(checkout.join("spin.toml")).unwrap(), expected);
        }
        fs::remove_dir_all(root).unwrap();
    }
}
