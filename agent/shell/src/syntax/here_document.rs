//! The bodies of here-documents.

use super::{Expansion, Part, Scan, Scanner, Stop, Word};

/// A here-document whose body starts after the next newline.
pub(super) struct HereDocument {
    /// The index of the word that the body becomes.
    pub slot: usize,
    tag: String,
    quoted: bool,
    strip_tabs: bool,
}

impl HereDocument {
    pub fn new(slot: usize, tag: &[Part<'_>], strip_tabs: bool) -> Self {
        let quoted = tag.iter().any(|part| matches!(part, Part::Quoted(_)));
        let tag = tag.iter().map(|part| match part {
            Part::Bare(text) | Part::Expansion { source: text, .. } => *text,
            Part::Quoted(text) => text,
        });
        Self { slot, tag: tag.collect(), quoted, strip_tabs }
    }
}

impl<'a> Scanner<'a> {
    pub(super) fn here_document(&mut self, document: &HereDocument) -> Scan<Word<'a>> {
        let body = self.lines_before_tag(document);
        self.budget.spend_bytes(body.len())?;
        let mut word = Word::new();
        if document.quoted {
            word.push(Part::Quoted(body.into()));
        } else {
            match (Scanner { rest: body, ..*self }).interpolated(&mut word, false) {
                // The shell fails this one redirection and goes on.
                Err(Stop::Syntax) => {
                    word.push(Part::Expansion {
                        source: "",
                        quoted: true,
                        kind: Expansion::Malformed,
                    });
                }
                other => other?,
            }
        }
        if document.strip_tabs {
            word.iter_mut().for_each(strip_tabs);
        }
        Ok(word)
    }

    /// As in bash, the end of the text does for a missing tag.
    fn lines_before_tag(&mut self, document: &HereDocument) -> &'a str {
        let start = self.rest;
        let mut continued = false;
        loop {
            let body = self.taken_since(start);
            if self.rest.is_empty() {
                return body;
            }
            let line = self.take_until(|c| c == '\n');
            self.eat("\n");
            let line = if document.strip_tabs { line.trim_start_matches('\t') } else { line };
            if line == document.tag && !continued {
                return body;
            }
            let backslashes = line.bytes().rev().take_while(|&byte| byte == b'\\').count();
            continued = !document.quoted && backslashes % 2 == 1;
        }
    }
}

fn strip_tabs(part: &mut Part<'_>) {
    if let Part::Quoted(text) = part {
        let mut line_start = false;
        text.to_mut().retain(|c| {
            let indent = line_start && c == '\t';
            line_start = indent || c == '\n';
            !indent
        });
    }
}
