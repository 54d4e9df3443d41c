//! A directory that is moved in from a place where anything may be made, such as `/tmp`. The kernel
//! cannot see what is in it.

use std::path::{Path, PathBuf};

use bailiff_policy::table::Op;
use bailiff_policy::{Act, Aim, Compiled, Review};

use super::files;
use super::finding::Finding;
use super::judge::Baseline;

const MAX_ENTRIES: usize = 200_000;
/// For an alert about a directory that is too large to look through.
const NO_RULE: &str = "bailiff-limit";

fn review_of<'a>(compiled: &'a Compiled, path: &Path) -> Option<(&'a str, Review)> {
    compiled.interest(path.as_os_str().as_encoded_bytes()).review
}

/// Whether a repository would come under review by this move.
pub fn is_arrival(compiled: &Compiled, from: &Path, to: &Path) -> bool {
    let is_covered =
        |path: PathBuf| review_of(compiled, &path).is_some() || forbids(compiled, &path).is_some();
    let gains = |name: &&str| !is_covered(from.join(name)) && is_covered(to.join(name));
    [".git/config", ".git/hooks/pre-commit", "config"].iter().any(gains)
}

/// Puts back git's settings below `top`, and sets aside each file that the session could not have made there.
pub fn search(top: &Path, compiled: &Compiled) -> Vec<Finding> {
    let (mut pending, mut findings, mut entries) = (vec![top.to_owned()], Vec::new(), 0);
    while let Some(directory) = pending.pop() {
        for entry in directory.read_dir().into_iter().flatten().flatten() {
            entries += 1;
            match entry.file_type().is_ok_and(|kind| kind.is_dir()) {
                true => pending.push(entry.path()),
                false => findings.extend(judge(entry.path(), compiled)),
            }
        }
        if entries > MAX_ENTRIES {
            let what =
                format!("moved over {MAX_ENTRIES} files here, too many to look for git's hooks in");
            findings.push(Finding {
                path: top.to_owned(),
                rule: NO_RULE.into(),
                what,
                put_back: Ok(false),
            });
            break;
        }
    }
    findings
}

fn judge(path: PathBuf, compiled: &Compiled) -> Option<Finding> {
    match review_of(compiled, &path) {
        Some((rule, review)) => {
            let planted =
                Baseline::default().judge(&path, &files::look(&path).content, review, compiled)?;
            Some(Finding::remedied(path, rule, planted, compiled))
        }
        None => {
            let found = forbids(compiled, &path)?;
            let put_back = found.enforced.then(|| files::set_aside(&path)).transpose();
            let what = "moved this file here inside a directory".to_owned();
            Some(Finding {
                rule: found.rule,
                what,
                put_back: put_back.map(|done| done.is_some()),
                path,
            })
        }
    }
}

/// The rule against making this file, if it is one that the kernel lets directories be moved past.
fn forbids(compiled: &Compiled, path: &Path) -> Option<bailiff_policy::Finding> {
    let (op, name) = (Op::Create, path.to_string_lossy());
    let (by_runtime, is_born, is_own, is_private) = Default::default();
    let act =
        Act { op, aim: Aim::Path(&name), program: None, by_runtime, is_born, is_own, is_private };
    let found = compiled.judge_effect(act).filter(|found| found.decision.blocks())?;
    let mut rules = compiled.policy().rules.iter();
    rules.any(|rule| rule.id == found.rule && rule.spares_scratch()).then_some(found)
}
