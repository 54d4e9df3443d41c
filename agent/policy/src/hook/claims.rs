//! The parts of a tool call that are judged one by one.

mod list;
mod losses;
mod remade;
mod shell;

use std::borrow::Cow;
use std::collections::HashSet;
use std::sync::Arc;

use bailiff_shell::{Analysis, Words};
use serde_json::Value;

use super::ToolCall;
use super::targets::{self, MAX_PATH_BYTES, MAX_PATHS, string};
use crate::bindings::Bindings;
use crate::rule::{Action, Effect};
use crate::table::Op;
use crate::tool::{Category, identify, kin};
use crate::{glob, host};
use list::ClaimList;

/// Which rules a claim is held to.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, serde::Serialize, serde::Deserialize)]
pub(super) enum Weight {
    /// All of them, and the default.
    #[default]
    Full,
    /// Only `targetPatterns`: the whole text of a command whose parts are judged too.
    Text,
    /// Only rules about files: a read or write that a command will certainly attempt.
    Effect,
}

#[derive(Debug, Clone, Default, PartialEq)]
pub(super) struct Claim {
    pub weight: Weight,
    /// The claims of one command follow each other, and share this and `words`.
    pub text: Option<Arc<str>>,
    pub path: Option<String>,
    pub program: Option<String>,
    pub host: Option<String>,
    /// What happens to `path`.
    pub op: Option<Op>,
    /// What happens where there is no file.
    pub effect: Option<Effect>,
    pub action: Option<Action>,
    /// Those of a simple command.
    pub words: Option<Arc<Words>>,
}

impl Claim {
    /// What a verdict gives as the part that matched.
    pub fn shown(&self) -> Option<String> {
        self.text.as_deref().or(self.path.as_deref()).map(str::to_owned)
    }

    /// The program as the command names it: absolute, or bare.
    pub fn program_name(&self) -> Option<&str> {
        self.program.as_deref().map(|path| path.strip_prefix("/?/").unwrap_or(path))
    }

    /// A path or URL that the call names beside its target, without certainly touching it.
    pub fn mention(&self) -> Option<&str> {
        let path = self.path.as_deref().filter(|_| self.weight == Weight::Text);
        path.or(self.text.as_deref().filter(|_| self.op == Some(Op::Connect)))
    }
}

/// What the call is chiefly about.
pub(super) fn target(category: Category, params: &Value) -> Option<&str> {
    let among = |keys: &[&str]| keys.iter().find_map(|key| string(params, key));
    let own = match category {
        Category::Command => among(&["command", "cmd", "data"]),
        Category::Network => among(&["url", "query"])
            .or_else(|| string(&params["ws"], "url"))
            .or_else(|| targets::urls_in(string(params, "prompt")?).first().copied()),
        _ => None,
    };
    own.or_else(|| Some(targets::files(category, params).first()?.0))
        .or_else(|| among(&["pattern", "command", "url"]))
}

fn text_of(call: ToolCall<'_>, category: Category) -> Option<Cow<'_, str>> {
    let work = kin::work(call.tool, call.params).map(Cow::Owned);
    work.or_else(|| target(category, call.params).map(Cow::Borrowed))
}

pub(super) fn of(
    call: ToolCall<'_>,
    category: Category,
    bindings: &Bindings,
    parsed: &mut Option<Analysis>,
) -> Result<Vec<Claim>, String> {
    if call.cwd.len() > MAX_PATH_BYTES {
        return Err(format!("its working directory is over {MAX_PATH_BYTES} bytes long"));
    }
    let (text, mut claims) = (text_of(call, category), ClaimList::default());
    let absolute = |written: &str| targets::absolute(written, call.cwd, &bindings.home);
    let effect =
        |op, path| Claim { weight: Weight::Effect, path: Some(path), op, ..Claim::default() };
    let reach = |text: Option<&str>| Claim {
        host: text.and_then(host_of),
        text: text.map(Into::into),
        effect: Some(Effect::Connect),
        ..Claim::default()
    };
    let prompt = ["prompt", "task", "message"].iter().find_map(|key| string(call.params, key));
    let prompt = prompt.unwrap_or_default();
    match category {
        Category::Command => {
            let text = text.or_else(|| call.params["command"].as_str().map(Cow::Borrowed));
            let text = text.ok_or("it has no `command` text")?;
            let patch = if text.trim_start().starts_with("apply_patch") { &*text } else { "" };
            let patched = targets::patched(patch).into_iter();
            shell::add(&text, call, bindings, parsed, &mut claims)?;
            claims.add(patched.map(|(path, op)| effect(Some(op), absolute(path))))?;
            return Ok(claims.into_vec());
        }
        Category::Network => {
            // Beside a `url`, a prompt says what to do with the page.
            let more =
                targets::urls_in(if string(call.params, "url").is_some() { "" } else { prompt });
            let more = more.into_iter().skip(1).map(Some);
            return Ok([text.as_deref()].into_iter().chain(more).map(reach).collect());
        }
        _ => {}
    }
    let files = targets::files(category, call.params);
    let attached = targets::attached(call, category);
    let others = attached.files.iter().map(|(path, _)| &**path);
    if targets::is_too_much(files.iter().map(|(path, _)| *path).chain(others)) {
        return Err(format!(
            "it names over {MAX_PATHS} paths, or one of over {MAX_PATH_BYTES} bytes"
        ));
    }
    // Anyone can send what a hook sends, and one path can be named many times.
    let (mut count, mut bytes) = (0, 0);
    let mut opened = |written: &str| {
        let (paths, links) = targets::opened(call, written, &bindings.home);
        count += paths.len() + links.len();
        bytes += paths.iter().chain(&links).map(String::len).sum::<usize>();
        let is_within = count <= 4 * MAX_PATHS && list::check_size(count, bytes).is_ok();
        is_within.then_some((paths, links)).ok_or("its paths lead to too many files")
    };
    let is_search = call.params.get("pattern").is_some();
    for &(written, op) in &files {
        let (paths, links) = opened(written)?;
        claims.add(links.into_iter().map(|real| effect(op, real)))?;
        for mut path in paths {
            // What a search is pointed at is usually a directory, and rules name those with a slash.
            if is_search && !path.ends_with('/') {
                claims.add([effect(op, format!("{path}/"))])?;
            } else if written.ends_with('/') && !path.ends_with('/') {
                path.push('/');
            }
            claims.add([Claim { path: Some(path), op, ..Claim::default() }])?;
        }
    }
    claims.add(root_of_glob(call).map(|root| effect(Some(Op::Read), absolute(root) + "/")))?;
    if category == Category::FileRead {
        let searched = claims.as_slice().iter().filter_map(|claim| claim.path.clone());
        let searched = searched.chain(files.is_empty().then(|| call.cwd.to_owned()));
        let logins = logins_within(call.tool, &searched.collect::<Vec<_>>(), bindings);
        claims.add(logins.into_iter().map(|login| effect(Some(Op::Read), login)))?;
    }
    claims
        .add(files.is_empty().then(|| Claim { text: text.map(Into::into), ..Claim::default() }))?;
    let judged: HashSet<_> = files.iter().filter_map(|(path, op)| op.map(|_| *path)).collect();
    for (written, op) in attached.files.iter().filter(|(path, _)| !judged.contains(&**path)) {
        let (paths, links) = opened(written)?;
        // What is written to is a directory.
        let end = if *op == Op::Write { "/" } else { "" };
        claims.add(paths.into_iter().chain(links).map(|path| effect(Some(*op), path + end)))?;
    }
    claims.add(attached.urls.into_iter().map(|url| Claim {
        weight: Weight::Effect,
        op: Some(Op::Connect),
        ..reach(Some(url))
    }))?;
    if category == Category::Delegation {
        let mentioned =
            targets::paths_in(prompt).into_iter().map(|path| effect(None, absolute(path)));
        claims.add(mentioned.map(|claim| Claim { weight: Weight::Text, ..claim }))?;
    }
    Ok(claims.into_vec())
}

/// A runtime decodes a URL's host, and reads `0x7f.1` as an address, before it connects.
fn host_of(url: &str) -> Option<String> {
    let parsed = url::Url::parse(url).ok().filter(url::Url::has_host);
    host::subject_of_url(parsed.as_ref().map_or(url, url::Url::as_str))
}

/// The directory that an absolute pattern lists, whatever `path` its tool was given.
fn root_of_glob(call: ToolCall<'_>) -> Option<&str> {
    let pattern = string(call.params, "pattern").filter(|_| identify(call.tool).0 == "Glob")?;
    let fixed =
        pattern.split(['*', '?', '{', '[']).next().filter(|fixed| fixed.starts_with('/'))?;
    Some(fixed.rsplit_once('/')?.0).filter(|root| (1..=MAX_PATH_BYTES).contains(&root.len()))
}

/// The runtime's login files that a tool would come upon below `searched`, or by a glob in it.
/// The kernel takes such a tool for the runtime, so only the hook can keep it from them.
fn logins_within(tool: &str, searched: &[String], bindings: &Bindings) -> Vec<String> {
    if identify(tool).0 != "Grep" && !tool.eq_ignore_ascii_case("read_many_files") {
        return Vec::new();
    }
    let logins = glob::path("$AGENT_LOGIN", bindings).unwrap_or_default();
    let logins = logins.iter().map(|tokens| glob::example(tokens));
    // `read_many_files` takes globs such as `@(a|b)` too, and matches them in any letter case.
    let holds = |place: &String, login: &str| {
        let (place, login) = (place.to_lowercase(), login.to_lowercase());
        match place.find(['*', '?', '{', '[', '(']) {
            Some(wildcard) => {
                login.starts_with(place[..wildcard].trim_end_matches(['@', '+', '!']))
            }
            None => format!("{login}/").starts_with(&format!("{}/", place.trim_end_matches('/'))),
        }
    };
    logins.filter(|login| searched.iter().any(|place| holds(place, login))).collect()
}
