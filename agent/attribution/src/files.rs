//! Tools that run inside the runtime are known only by the files that they name.

use std::collections::HashSet;
use std::hash::BuildHasher;
use std::rc::Rc;

use crate::{Announced, Call, Calls, Discrepancy, Owner, Stage};

const MAX_READS: usize = 65_536;
const MAX_UNEXPLAINED: usize = 4;

/// Hashes of the calls and files whose first read has been recorded.
#[derive(Default)]
pub(super) struct Reads(HashSet<u64>);

/// Whether `path` is `file`, a draft beside it, or, for `makes`, a directory that must be made for it.
fn is_about(file: &str, path: &str, makes: bool) -> bool {
    let is_draft = |rest: &str| {
        !rest.contains('/')
            && (rest.starts_with(".tmp.") || rest.starts_with('.') && rest.ends_with(".tmp"))
    };
    let is_within = |rest: &str| file.ends_with('/') || rest.is_empty() || is_draft(rest);
    path.strip_prefix(file).is_some_and(is_within)
        || (makes && file.strip_prefix(path).is_some_and(|rest| rest.starts_with('/')))
}

impl Calls {
    /// Whose an effect of the runtime on `paths` is. `is_routine` says if its own state explains it.
    pub fn owner_of_file(
        &mut self,
        op: &'static str,
        paths: &[&str],
        is_routine: impl FnOnce() -> bool,
    ) -> Owner {
        let writes = op != "read";
        let names_it = |known: &Announced, stage| {
            let is_named =
                |file: &String| paths.iter().any(|path| is_about(file, path, op == "create"));
            known.stage == stage && (known.writes || !writes) && known.files.iter().any(is_named)
        };
        let mut naming: Vec<_> =
            self.known.iter_mut().filter(|k| names_it(k, Stage::Open)).collect();
        naming.iter_mut().for_each(|known| known.has_run = true);
        match &naming[..] {
            [] => {}
            [known] => return Owner::Declared(Rc::clone(&known.call)),
            several => return Owner::OneOf(several.iter().map(|k| Rc::clone(&k.call)).collect()),
        }
        // Runtimes read files for reasons of their own, so only a change shows that a denied tool ran.
        if let Some(known) = self.known.iter_mut().find(|k| writes && names_it(k, Stage::Refused)) {
            if !std::mem::replace(&mut known.has_run, true) {
                self.discrepancies.push(Discrepancy::DeniedCallRan(Rc::clone(&known.call)));
            }
            return Owner::Declared(Rc::clone(&known.call));
        }
        let is_suspect = |known: &&mut Announced| {
            known.stage == Stage::Open && known.writes == writes && !known.files.is_empty()
        };
        let suspects: Vec<_> = self.known.iter_mut().filter(is_suspect).collect();
        if let (Some(path), false) = (paths.last(), suspects.is_empty() || is_routine()) {
            let path = (*path).to_owned();
            if writes {
                let calls = suspects.iter().map(|known| Rc::clone(&known.call)).collect();
                self.discrepancies.push(Discrepancy::UndeclaredFile { op, path, calls });
            } else {
                // It counts against a call only if that never reads the file that it named.
                let roomy =
                    suspects.into_iter().filter(|k| k.unexplained_reads.len() < MAX_UNEXPLAINED);
                roomy.for_each(|known| known.unexplained_reads.push(path.clone()));
            }
        }
        Owner::Runtime
    }

    pub fn is_first_read(&mut self, call: &Call, path: &str) -> bool {
        let reads = &mut self.reads.0;
        if reads.len() >= MAX_READS {
            reads.clear();
        }
        let key = reads.hasher().hash_one((&call.id, &call.conversation, &call.digest, path));
        reads.insert(key)
    }

    /// A secret was read. Unless it is known by whom, any open call's result may hold it.
    pub fn note_secret(&mut self, owner: &Owner) {
        let may_hold =
            |known: &&mut Announced| owner.call().is_none_or(|call| Rc::ptr_eq(call, &known.call));
        self.known.iter_mut().filter(may_hold).for_each(|known| known.touched_secret = true);
    }
}
