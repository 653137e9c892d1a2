//! Finding a Spin that is new enough. Debian's and PyPI's `spin` are unrelated programs.
//!
//! `cargo xtask` compiles this file too, so it uses only `std`.

use std::{
    path::{PathBuf, absolute},
    process::{Command, Stdio},
};

pub struct Spin {
    pub program: PathBuf,
    pub version: String,
}

/// The error says why there is none.
pub fn find() -> Result<Spin, String> {
    let mut program = std::env::var_os("SPIN_BIN")
        .filter(|bin| !bin.is_empty())
        .map_or("spin".into(), PathBuf::from);
    if program.components().count() > 1 {
        program = absolute(&program).unwrap_or(program);
    }
    let output = Command::new(&program).arg("--version").stdin(Stdio::null()).output();
    let output = output.map_err(|_| format!("`{}` was not found", program.display()))?;
    match usable_version(&String::from_utf8_lossy(&output.stdout)) {
        Some(version) => Ok(Spin { program, version }),
        None => Err(format!("`{}` is not Spin 4.1 or later", program.display())),
    }
}

/// Spin prints `spin 4.1.0 (commit date)`.
fn usable_version(output: &str) -> Option<String> {
    let version = output.strip_prefix("spin ")?.split_whitespace().next()?;
    let mut numbers = version.split('.').map(|part| part.parse::<u32>().ok());
    ((numbers.next()??, numbers.next()??) >= (4, 1)).then(|| version.to_owned())
}

#[test]
fn only_spin_4_1_or_later_is_used() {
    for (output, usable) in [
        ("spin 4.1.0-pre0 (94a8fc8 2026-08-21)", true),
        ("spin 10.0.0 (abc 2030-01-01)", true),
        ("spin 4.0.2 (abc 2026-06-01)", false),
        ("Spin Version 6.5.2 -- 6 December 2019", false),
        ("spin 0.14", false),
        ("", false),
    ] {
        assert_eq!(usable_version(output).is_some(), usable, "{output}");
    }
}
