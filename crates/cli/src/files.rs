//! Reading files as people really save them, and writing so that nothing is lost.

use crate::output::{self, usage_error};
use anyhow::{Context, Result, bail};
use curfew_manifest::line_of;
use std::{
    fs::{self, File},
    io::{Read, Write},
    path::{Component, Path, PathBuf, absolute},
};
use tempfile::NamedTempFile;

pub const MAX_BYTES: u64 = 16 * 1024 * 1024;

pub fn read_text(path: &Path) -> Result<String> {
    let read = || decode_from(File::open(path)?);
    read().map_err(|error| usage_error(format!("{}: {error}", path.display())))
}

/// A link that leads nowhere is an error, and not a missing file.
pub fn read_or_empty(path: &Path) -> Result<String> {
    if path.symlink_metadata().is_ok() { read_text(path) } else { Ok(String::new()) }
}

/// UTF-8 or UTF-16, with or without a byte-order mark. Every kind of line end becomes `\n`.
pub fn decode_from(source: impl Read) -> Result<String> {
    let mut bytes = Vec::new();
    source.take(MAX_BYTES + 1).read_to_end(&mut bytes)?;
    if bytes.len() as u64 > MAX_BYTES {
        bail!("it is over 16 MiB");
    }
    let utf16 = |unit: fn([u8; 2]) -> u16| {
        let (pairs, odd) = bytes.as_chunks();
        let units: Vec<u16> = pairs.iter().copied().map(unit).collect();
        String::from_utf16(&units)
            .ok()
            .filter(|_| odd.is_empty())
            .context("its UTF-16 is damaged; save it as UTF-8")
    };
    let text = match *bytes {
        [0xff, 0xfe, ..] | [1..=0x7f, 0, ..] => utf16(u16::from_le_bytes)?,
        [0xfe, 0xff, ..] | [0, 1..=0x7f, ..] => utf16(u16::from_be_bytes)?,
        _ => String::from_utf8_lossy(&bytes).into_owned(),
    };
    // A code page cannot be told from its bytes, and a wrong guess would alter a secret. NULs are
    // what PowerShell's `>>` leaves when it appends UTF-16 to UTF-8.
    if let Some(at) = text.find(['\u{fffd}', '\0']) {
        bail!("line {} is in another encoding; save the file as UTF-8", line_of(&text, at));
    }
    Ok(text
        .trim_start_matches('\u{feff}')
        .trim_end_matches('\u{1a}')
        .replace("\r\n", "\n")
        .replace('\r', "\n"))
}

/// The folder that `path` is in, never empty.
pub fn folder_of(path: &Path) -> &Path {
    path.parent().filter(|parent| !parent.as_os_str().is_empty()).unwrap_or(Path::new("."))
}

/// One spelling for all paths to a file, which need not exist yet.
pub fn identity(path: &Path) -> PathBuf {
    const MAX_LINKS: u8 = 40;
    resolve(&absolute(path).unwrap_or_else(|_| path.to_owned()), &mut { MAX_LINKS })
}

/// Unlike `canonicalize`, it follows a link whose target is still to be written.
fn resolve(path: &Path, links_left: &mut u8) -> PathBuf {
    let mut resolved = PathBuf::new();
    for part in path.components() {
        if part == Component::ParentDir {
            resolved.pop();
            continue;
        }
        resolved.push(part);
        if let Ok(real) = resolved.canonicalize() {
            resolved = real;
        } else if let (Ok(target), 1..) = (resolved.read_link(), *links_left) {
            *links_left -= 1;
            resolved = resolve(&folder_of(&resolved).join(target), links_left);
        }
    }
    resolved
}

/// Whether every user of the machine may read it.
pub fn is_public(path: &Path) -> bool {
    #[cfg(unix)]
    return fs::metadata(path)
        .is_ok_and(|file| std::os::unix::fs::MetadataExt::mode(&file) & 0o004 != 0);
    #[cfg(not(unix))]
    false
}

/// For a file that holds a secret.
pub fn warn_if_public(path: &Path) {
    if is_public(path) {
        let path = path.display();
        output::warn(&format!("every user of this machine can read {path}. Run: chmod o-r {path}"));
    }
}

fn staged(path: &Path, content: impl AsRef<[u8]>) -> Result<NamedTempFile> {
    fs::create_dir_all(folder_of(path))?;
    let mut file = NamedTempFile::new_in(folder_of(path))?;
    file.write_all(content.as_ref())?;
    file.as_file().sync_all()?;
    Ok(file)
}

/// A file that is ready to replace `path` or what it links to, with the same permissions.
fn staged_over(path: &Path, content: impl AsRef<[u8]>) -> Result<NamedTempFile> {
    let file = staged(&identity(path), content)?;
    if let Ok(present) = fs::metadata(path) {
        file.as_file().set_permissions(present.permissions())?;
    }
    Ok(file)
}

/// Makes a file that only its owner can read. Fails if there is one already.
pub fn create(path: &Path, text: &str) -> Result<()> {
    let write =
        || anyhow::Ok(staged(path, text)?.persist_noclobber(path).map(drop).map_err(|e| e.error)?);
    write().with_context(|| format!("cannot create {}", path.display()))
}

/// Puts a file that only its owner can read in the place of whatever is there, a link included.
pub fn replace_privately(path: &Path, text: &str) -> Result<()> {
    let write = || anyhow::Ok(staged(path, text)?.persist(path).map(drop)?);
    write().with_context(|| format!("cannot write {}", path.display()))
}

/// Replaces a file in one step. A link stays a link, and the permissions stay as they were.
pub fn replace(path: &Path, text: &str) -> Result<()> {
    let write = || anyhow::Ok(staged_over(path, text)?.persist(identity(path)).map(drop)?);
    write().with_context(|| format!("cannot write {}", path.display()))
}

/// Rewrites a file, which may be missing, as UTF-8 with the line ends it had. The folder is
/// locked meanwhile, so that no other command's change is lost.
pub fn edit(path: &Path, change: impl FnOnce(&str) -> Result<String>) -> Result<()> {
    fs::create_dir_all(folder_of(path))?;
    let _lock = lock(folder_of(path))?;
    let before = if path.exists() { read_text(path)? } else { String::new() };
    replace(path, &with_line_ends_of(path, &change(&before)?))
}

/// Held until it is dropped. Windows cannot open a folder, and there edits go unlocked.
pub fn lock(folder: &Path) -> Result<Option<File>> {
    let lock = File::open(folder).ok();
    lock.as_ref().map(File::lock).transpose()?;
    Ok(lock)
}

fn with_line_ends_of(path: &Path, text: &str) -> String {
    let had_crlf = fs::read(path).is_ok_and(|bytes| bytes.contains(&b'\r'));
    if had_crlf { text.replace('\n', "\r\n") } else { text.to_owned() }
}

/// Files that belong together. None takes its place until all have been written, so a full disk or a
/// read-only folder leaves every one as it was. Links, permissions and line ends are kept.
#[derive(Default)]
pub struct Batch(Vec<Pending>);

struct Pending {
    path: PathBuf,
    content: Vec<u8>,
    /// Its permissions, if it is new.
    mode: u32,
}

impl Batch {
    pub fn bytes(&mut self, path: &Path, content: Vec<u8>) {
        self.0.push(Pending { path: path.to_owned(), content, mode: 0o644 });
    }

    pub fn text(&mut self, path: &Path, text: &str) {
        self.bytes(path, with_line_ends_of(path, text).into());
    }

    pub fn secret_text(&mut self, path: &Path, text: &str) {
        let content = with_line_ends_of(path, text).into();
        self.0.push(Pending { path: path.to_owned(), content, mode: 0o600 });
    }

    /// Returns the paths, in the order that they were given and written.
    pub fn commit(self) -> Result<Vec<PathBuf>> {
        let failed = |path: &Path| format!("cannot write {}", path.display());
        let stage = |Pending { path, content, mode }: &Pending| {
            let file = staged_over(path, content)?;
            if !path.exists() {
                #[cfg(unix)]
                file.as_file()
                    .set_permissions(std::os::unix::fs::PermissionsExt::from_mode(*mode))?;
                #[cfg(not(unix))]
                let _ = mode;
            }
            anyhow::Ok(file)
        };
        let ready = self.0.iter().map(|each| stage(each).with_context(|| failed(&each.path)));
        for (file, Pending { path, .. }) in
            ready.collect::<Result<Vec<_>>>()?.into_iter().zip(&self.0)
        {
            file.persist(identity(path)).with_context(|| failed(path))?;
        }
        Ok(self.0.into_iter().map(|each| each.path).collect())
    }
}

/// `text` with `addition` on lines of its own at the end.
pub fn appended(text: &str, addition: &str) -> String {
    let line_end = if text.is_empty() || text.ends_with('\n') { "" } else { "\n" };
    format!("{text}{line_end}{addition}")
}

/// The text of a `.gitignore` that also lists each of `patterns`.
pub fn ignoring(text: &str, patterns: &[&str]) -> String {
    let lines = || text.lines().map(|line| line.trim().trim_start_matches('/'));
    let is_listed = |own: &str| lines().any(|line| line == own || line == own.trim_matches('/'));
    let missing = patterns.iter().filter(|pattern| !is_listed(pattern));
    missing.fold(text.to_owned(), |text, pattern| appended(&text, &format!("{pattern}\n")))
}
