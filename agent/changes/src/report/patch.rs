//! Writes one file's change as a patch that `git apply` takes.

use std::fmt::Write as _;
use std::path::Path;

use sha1::{Digest, Sha1};
use similar::DiffTag;

use super::lines;
use crate::history::History;
use crate::net::Difference;
use crate::state::{Content, Kind, Node, State, Unkept};

/// The daemon holds a report in memory. So many bytes of files go into one.
const MAX_BYTES: u64 = 64 << 20;
const CONTEXT_LINES: usize = 3;
const BASE_85: &[u8; 85] =
    b"0123456789ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz!#$%&()*+-;<=>?@^_`{|}~";

/// A file or a symbolic link, as git sees it.
#[derive(Clone, Copy)]
struct Side<'a> {
    name: &'a Path,
    mode: u32,
    node: &'a Node,
}

pub struct Writer<'a> {
    history: &'a History,
    room: u64,
}

impl<'a> Writer<'a> {
    pub fn new(history: &'a History) -> Self {
        Self { history, room: MAX_BYTES }
    }

    /// Empty if git knows no such change, as that of a directory. The error says why there is none.
    pub fn patch(
        &mut self,
        origin: &Difference<'_>,
        end: &Difference<'_>,
    ) -> Result<String, String> {
        let (old, new) = (self.side(origin.path, origin.before)?, self.side(end.path, end.after)?);
        if old.or(new).is_some() && (origin.is_secret || end.is_secret) {
            return Err("it is a secret".into());
        }
        match (old, new) {
            (None, None) => Ok(String::new()),
            (Some(a), Some(b)) if a.mode >> 12 != b.mode >> 12 => {
                Ok(self.between(old, None)? + &self.between(None, new)?)
            }
            _ => self.between(old, new),
        }
    }

    fn side<'s>(&self, path: &'s Path, state: &'s State) -> Result<Option<Side<'s>>, String> {
        let node = match state {
            State::Absent => return Ok(None),
            State::Unknown(why) => return Err(why.as_str().into()),
            State::Present(node) => node,
        };
        let mode = match node.kind {
            Kind::File(_) if node.mode & 0o100 == 0 => 0o100_644,
            Kind::File(_) => 0o100_755,
            Kind::Link(_) => 0o120_000,
            _ => return Ok(None),
        };
        let name = path.strip_prefix(&self.history.about.repository);
        Ok(Some(Side { name: name.map_err(|_| "it lies outside the project")?, mode, node }))
    }

    fn content(&mut self, side: Option<Side<'_>>) -> Result<Vec<u8>, String> {
        let Some(Side { node, .. }) = side else { return Ok(Vec::new()) };
        match &node.kind {
            Kind::Link(target) => Ok(target.clone()),
            Kind::File(Content::Kept { digest, .. }) => {
                let full = || format!("a patch holds {} MB of files at most", MAX_BYTES >> 20);
                self.room = self.room.checked_sub(node.version.size).ok_or_else(full)?;
                self.history.store.content(digest).map_err(|_| Unkept::Damaged.as_str().into())
            }
            Kind::File(Content::Missing(why)) => Err(why.as_str().into()),
            _ => Ok(Vec::new()),
        }
    }

    fn between(&mut self, old: Option<Side<'_>>, new: Option<Side<'_>>) -> Result<String, String> {
        let Some((a, b)) = old.or(new).zip(new.or(old)) else { return Ok(String::new()) };
        let mut head = match (old, new) {
            (None, _) => format!("new file mode {:o}\n", b.mode),
            (_, None) => format!("deleted file mode {:o}\n", a.mode),
            _ if a.mode != b.mode => format!("old mode {:o}\nnew mode {:o}\n", a.mode, b.mode),
            _ => String::new(),
        };
        if a.name != b.name {
            let _ = write!(
                head,
                "rename from {}\nrename to {}\n",
                quote("", a.name),
                quote("", b.name)
            );
        }
        if old.zip(new).is_none() || !a.node.holds_same(b.node) {
            let (before, after) = (self.content(old)?, self.content(new)?);
            let id = |side: Option<Side<'_>>, bytes| {
                side.map_or_else(|| "0".repeat(40), |_| blob_id(bytes))
            };
            let mode = old.zip(new).filter(|_| a.mode == b.mode).map(|_| format!(" {:o}", a.mode));
            let _ = writeln!(
                head,
                "index {}..{}{}",
                id(old, &before),
                id(new, &after),
                mode.unwrap_or_default()
            );
            let is_text = |bytes: &[u8]| !bytes.contains(&0) && str::from_utf8(bytes).is_ok();
            if !is_text(&before) || !is_text(&after) {
                let _ = write!(head, "GIT binary patch\n{}{}", literal(&after), literal(&before));
            } else if before != after {
                let name = |side: Option<Side<'_>>, prefix| {
                    side.map_or("/dev/null".into(), |it| quote(prefix, it.name))
                };
                let _ = write!(
                    head,
                    "--- {}\n+++ {}\n{}",
                    name(old, "a/"),
                    name(new, "b/"),
                    hunks(&before, &after)
                );
            }
        }
        let title = format!("diff --git {} {}\n", quote("a/", a.name), quote("b/", b.name));
        Ok(if head.is_empty() { head } else { title + &head })
    }
}

fn blob_id(bytes: &[u8]) -> String {
    hex::encode(
        Sha1::new().chain_update(format!("blob {}\0", bytes.len())).chain_update(bytes).finalize(),
    )
}

/// In C's manner, unless it is all plain.
fn quote(prefix: &str, name: &Path) -> String {
    let bytes = name.as_os_str().as_encoded_bytes();
    let is_plain = |byte: &u8| byte.is_ascii_graphic() && !b"\"\\".contains(byte);
    let spell = |byte: &u8| match byte {
        _ if is_plain(byte) || *byte == b' ' => char::from(*byte).to_string(),
        _ => format!("\\{byte:03o}"),
    };
    let spelt = String::from_iter(bytes.iter().map(spell));
    if bytes.iter().all(is_plain) {
        format!("{prefix}{spelt}")
    } else {
        format!("\"{prefix}{spelt}\"")
    }
}

fn hunks(before: &[u8], after: &[u8]) -> String {
    let (old, new, mut text) = (lines::split(before), lines::split(after), String::new());
    for group in similar::group_diff_ops(lines::compare(&old, &new), CONTEXT_LINES) {
        let span = |range: fn(&similar::DiffOp) -> std::ops::Range<usize>| {
            let count: usize = group.iter().map(|op| range(op).len()).sum();
            let mut starts = group.iter().map(range).filter(|range| !range.is_empty());
            // Only an empty file has no line to stand beside a change.
            format!("{},{count}", starts.next().map_or(0, |first| first.start + 1))
        };
        let _ =
            writeln!(text, "@@ -{} +{} @@", span(|op| op.old_range()), span(|op| op.new_range()));
        let mut add = |mark: char, lines: &[&[u8]]| {
            for line in lines {
                let ending =
                    if line.ends_with(b"\n") { "" } else { "\n\\ No newline at end of file\n" };
                let _ = write!(text, "{mark}{}{ending}", String::from_utf8_lossy(line));
            }
        };
        for op in &group {
            if op.tag() == DiffTag::Equal {
                add(' ', &old[op.old_range()]);
            } else {
                add('-', &old[op.old_range()]);
                add('+', &new[op.new_range()]);
            }
        }
    }
    text
}

/// Deflated, and in base 85, with a letter for the length of each line.
fn literal(bytes: &[u8]) -> String {
    let mut text = format!("literal {}\n", bytes.len());
    for line in miniz_oxide::deflate::compress_to_vec_zlib(bytes, 1).chunks(52) {
        text.push(BASE_85[9 + line.len()].into());
        for chunk in line.chunks(4) {
            let mut word = [0; 4];
            word[..chunk.len()].copy_from_slice(chunk);
            let digit =
                |power| BASE_85[(u32::from_be_bytes(word) / 85u32.pow(power) % 85) as usize];
            text.extend((0..5).rev().map(digit).map(char::from));
        }
        text.push('\n');
    }
    text + "\n"
}
