//! `.env` files. Values are taken as typed. Spin's reader, dotenvy, expands `$` and drops inner
//! quotes, which silently ruins an unquoted hash or JSON; so what we write is always safe for it.

use super::{
    settings::{VARIABLE_PREFIX, env_name, key_of},
    tenant::{Entry, Location},
};
use crate::{files, output::usage_error};
use anyhow::Result;
use curfew_manifest::line_of;
use std::{collections::BTreeMap, ops::Range, path::Path};

pub const NAME: &str = ".env";

struct Assignment {
    name: String,
    value: String,
    /// From the name to the end of the value.
    span: Range<usize>,
}

/// The file, if there is one, and then the process's environment: the last of a name counts.
pub fn environment(path: &Path) -> Result<Vec<(String, Entry)>> {
    // A folder of this name is often Python's. But a dead link is settings that were meant to apply.
    if path.symlink_metadata().is_ok() && !path.is_file() && !path.is_dir() {
        return Err(usage_error(format!(
            "{} is not a file that can be read. If it is a link, mend it or remove it",
            path.display()
        )));
    }
    let text = if path.is_file() { files::read_text(path)? } else { String::new() };
    let from_process = std::env::vars_os().filter_map(|(name, value)| {
        let name = name.into_string().ok()?;
        let value = value.into_string().map_err(|_| "it is not UTF-8".to_owned());
        Some((name.clone(), Entry::new(value, name, Location::Process)))
    });
    Ok(entries(&text, path)?.into_iter().chain(from_process).collect())
}

/// The variables that the text of the file at `path` sets.
pub fn entries(text: &str, path: &Path) -> Result<Vec<(String, Entry)>> {
    let entry = |Assignment { name, value, span }| {
        let place = format!("{}:{}", path.display(), line_of(text, span.start));
        (name, Entry::new(Ok(value), place, Location::EnvFile))
    };
    Ok(parse(text, path)?.into_iter().map(entry).collect())
}

fn parse(text: &str, path: &Path) -> Result<Vec<Assignment>> {
    let mut entries: Vec<Assignment> = Vec::new();
    let mut rest = text.trim_start();
    while !rest.is_empty() {
        let start = text.len() - rest.len();
        let wrong = |problem: &str| {
            usage_error(format!("{}:{}: {problem}", path.display(), line_of(text, start)))
        };
        if !rest.starts_with('#') {
            let (name, after) = rest.split_once('=').unwrap_or_default();
            let name = name.strip_prefix("export ").unwrap_or(name).trim_matches(is_blank);
            if name.is_empty()
                || !name.chars().all(|c| c.is_ascii_alphanumeric() || "_.-".contains(c))
            {
                return Err(wrong("write NAME=value, or begin the line with #"));
            }
            let value;
            (value, rest) = read_value(after).map_err(wrong)?;
            if holds_assignment(&value) {
                return Err(wrong(
                    "this value has swallowed another setting; close its quote, or start a new line",
                ));
            }
            if entries
                .iter()
                .any(|other| other.name.eq_ignore_ascii_case(name) && other.value != value)
            {
                return Err(wrong(&format!(
                    "{name} is already set to something else; remove one of the lines"
                )));
            }
            entries.push(Assignment {
                name: name.to_owned(),
                value,
                span: start..text.len() - rest.len(),
            });
        }
        let (tail, following) = rest.split_once('\n').unwrap_or((rest, ""));
        if !tail.trim().is_empty() && !tail.trim_start().starts_with('#') {
            return Err(wrong(
                "text follows the closing quote; put the whole value in single quotes",
            ));
        }
        if is_glued_to_setting(tail) {
            return Err(wrong(
                "this comment has swallowed a setting; start a new line, or put a space before it to leave it unset",
            ));
        }
        rest = following.trim_start();
    }
    Ok(entries)
}

/// As after `>>` to a file with no last line end, or a quote that closes lines later.
fn holds_assignment(value: &str) -> bool {
    value.split(VARIABLE_PREFIX).skip(1).any(|rest| {
        let after_name = rest.trim_start_matches(|c: char| c.is_ascii_alphanumeric() || c == '_');
        after_name.trim_start().starts_with('=')
    })
}

/// A setting that is in a comment on purpose begins a word, though perhaps with a quote or a bracket.
fn is_glued_to_setting(comment: &str) -> bool {
    comment.split_whitespace().any(|word| {
        let word = word.trim_start_matches(['#', '`', '\'', '"', '(', '[']);
        word.match_indices(VARIABLE_PREFIX)
            .any(|(at, _)| at > 0 && holds_assignment(word.split_at(at).1))
    })
}

fn is_blank(c: char) -> bool {
    c.is_whitespace() && c != '\n'
}

/// The value at the start of `text`, and what follows it.
fn read_value(text: &str) -> Result<(String, &str), &'static str> {
    const UNCLOSED: &str = "a quote is not closed";
    let trimmed = text.trim_start_matches(is_blank);
    let mut chars = trimmed.chars();
    match chars.next() {
        Some('\'') => chars
            .as_str()
            .split_once('\'')
            .map(|(value, rest)| (value.to_owned(), rest))
            .ok_or(UNCLOSED),
        Some('"') => {
            let mut value = String::new();
            loop {
                match chars.next().ok_or(UNCLOSED)? {
                    '"' => return Ok((value, chars.as_str())),
                    '\\' => match chars.next().ok_or(UNCLOSED)? {
                        'n' => value.push('\n'),
                        escaped @ ('\\' | '"' | '\'' | '$') => value.push(escaped),
                        other => value.extend(['\\', other]),
                    },
                    other => value.push(other),
                }
            }
        }
        Some('‘' | '’' | '“' | '”') => Err("these quotes are curly; use straight ones"),
        first => {
            let line = text.lines().next().unwrap_or_default();
            // In JSON, ` #` may be part of somebody's name.
            let is_json = first == Some('[') && line.trim_end().ends_with(']');
            let comment = [" #", "\t#"].into_iter().filter_map(|start| line.find(start)).min();
            let (value, rest) = text.split_at(comment.filter(|_| !is_json).unwrap_or(line.len()));
            Ok((value.trim().to_owned(), rest))
        }
    }
}

/// The line of `.env` that gives a Spin variable this value.
pub fn line(key: &str, value: &str) -> String {
    assignment(&env_name(key), value) + "\n"
}

/// `NAME=value`, quoted so that Spin reads it as we do.
fn assignment(name: &str, value: &str) -> String {
    if value.chars().all(|c| c.is_ascii_alphanumeric() || "-_.,:/@".contains(c)) {
        return format!("{name}={value}");
    }
    if !value.contains(['\'', '\\', '\n']) {
        return format!("{name}='{value}'");
    }
    let escaped =
        value.replace('\\', "\\\\").replace('"', "\\\"").replace('$', "\\$").replace('\n', "\\n");
    format!("{name}=\"{escaped}\"")
}

/// `text` with one value changed or added, and all else as it was.
pub fn update(
    text: &str,
    name: &str,
    change: impl FnOnce(&str) -> Result<String>,
) -> Result<String> {
    let mut entries = parse(text, Path::new(NAME))?;
    entries.retain(|entry| entry.name.eq_ignore_ascii_case(name));
    let line = assignment(name, &change(entries.first().map_or("", |entry| entry.value.trim()))?);
    if entries.is_empty() {
        return Ok(files::appended(text, &(line + "\n")));
    }
    let mut text = text.to_owned();
    for Assignment { span, .. } in entries.into_iter().rev() {
        let export = text.get(span.clone()).is_some_and(|old| old.starts_with("export "));
        text.replace_range(span, &format!("{}{line}", if export { "export " } else { "" }));
    }
    Ok(text)
}

/// The Spin variables that `text` sets.
pub fn variables(text: &str) -> Result<BTreeMap<String, String>> {
    let entries = parse(text, Path::new(NAME))?.into_iter();
    Ok(entries.filter_map(|e| Some((key_of(&e.name)?, e.value.trim().to_owned()))).collect())
}

/// `text` with one name changed, and all else as it was.
pub fn rename(text: &str, old: &str, new: &str) -> Result<String> {
    let entries = parse(text, Path::new(NAME))?;
    let mut text = text.to_owned();
    for entry in entries.into_iter().rev().filter(|entry| entry.name.eq_ignore_ascii_case(old)) {
        let line = text.get(entry.span.clone()).unwrap_or_default().replacen(&entry.name, new, 1);
        text.replace_range(entry.span, &line);
    }
    Ok(text)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn values(text: &str) -> Result<Vec<String>> {
        Ok(parse(text, Path::new(NAME))?.into_iter().map(|entry| entry.value).collect())
    }

    #[test]
    fn values_are_taken_as_typed() {
        let text = "export A = $argon2id$v=19 # why\nB='x # y'\n\n# C=1\nD=\"a\\\"\\nb\"\nE=[{\"n\":\"No #1\"}]\nF=\nG=a#b";
        assert_eq!(
            values(text).unwrap(),
            ["$argon2id$v=19", "x # y", "a\"\nb", "[{\"n\":\"No #1\"}]", "", "a#b"]
        );
    }

    #[test]
    fn a_mistake_is_reported_by_line_and_without_its_value() {
        for text in [
            "A=1\nhunter2\nB=2",
            "A=1\nB='hunter2",
            "A=1\nB=\"[{\"hunter2\"}]\"",
            "A=1\nA=hunter2",
            "A=1\nB=“hunter2”",
        ] {
            let message = values(text).unwrap_err().to_string();
            assert!(message.starts_with(".env:2: ") && !message.contains("hunter2"), "{message}");
        }
    }

    #[test]
    fn whatever_is_written_is_read_back() {
        let pieces = ["a", "'", "\"", "\\", "$x", "\n", " #", "é", "=", " ", "[", "]"];
        let mut random = fastrand::Rng::with_seed(1);
        for _ in 0..5000 {
            let value: String =
                (0..random.usize(..8)).filter_map(|_| random.choice(pieces)).collect();
            let text = update("A=1 # one\nB=old\nC=3", "B", |_| Ok(value.clone())).unwrap();
            assert_eq!(values(&text).unwrap(), ["1", &value, "3"], "{text}");
        }
    }
}
