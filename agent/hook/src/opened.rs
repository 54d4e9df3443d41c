//! Works out which files a tool inside the runtime will open.
//!
//! Each runtime mends the paths that its model writes, in a way of its own. The kernel takes such a
//! tool for the runtime, so the hook alone keeps it from the login, and must read a path as it does.

mod gemini;
mod links;
mod openclaw;

use std::collections::BTreeMap;

use anyhow::Result;
use bailiff_policy::{Category, Destination, ToolCall, identify, normalise, written_paths};

use bailiff_paths::real;
use bailiff_protocol::Runtime;

/// Where a call's relative paths, and those with `~`, start from.
#[derive(Clone, Copy)]
struct Place<'a> {
    cwd: &'a str,
    home: &'a str,
}

impl Place<'_> {
    /// Absolute, with its `..` left in, since that may follow a link.
    fn join(self, path: &str) -> String {
        if path.starts_with('/') { path.to_owned() } else { format!("{}/{path}", self.cwd) }
    }

    /// The same, for a runtime that knows `~`.
    fn expand(self, path: &str) -> String {
        match path.strip_prefix('~').filter(|rest| rest.is_empty() || rest.starts_with('/')) {
            Some(rest) => format!("{}{rest}", real(self.home.as_ref()).display()),
            None => self.join(path),
        }
    }

    fn has(self, path: &str) -> bool {
        std::path::Path::new(&self.join(path)).exists()
    }
}

/// As JavaScript trims.
fn trim(text: &str) -> &str {
    text.trim_matches(|c: char| c == '\u{feff}' || (c.is_whitespace() && c != '\u{85}'))
}

/// Every absolute path that the runtime may make of `written`.
fn readings(
    runtime: Runtime,
    call: ToolCall<'_>,
    written: &str,
    place: Place<'_>,
) -> Result<Vec<String>> {
    // A server gets its parameters as they are.
    let is_served = identify(call.tool).1 == Category::Mcp;
    Ok(match if is_served { Runtime::Generic } else { runtime } {
        Runtime::Claude => vec![place.expand(trim(written))],
        Runtime::Codex => vec![place.join(written)],
        Runtime::Gemini => gemini::readings(call, written, place)?,
        Runtime::Openclaw => openclaw::readings(call.tool, written, place),
        Runtime::Generic => vec![place.expand(written)],
    })
}

/// For each path of the call that does not simply name its file: where it leads. The daemon cannot
/// tell, since it does not share the runtime's view of the files.
pub fn destinations(
    runtime: Runtime,
    call: ToolCall<'_>,
    home: &str,
) -> Result<BTreeMap<String, Destination>> {
    let (place, mut all) = (Place { cwd: call.cwd, home }, BTreeMap::new());
    for written in written_paths(call) {
        let (mut paths, mut links) = (Vec::new(), Vec::new());
        for reading in readings(runtime, call, &written, place)? {
            let path = normalise("/", &reading);
            // Some tools drop a `..` with the name before it, and others leave it to the kernel.
            links.push(links::follow(&path)?);
            if reading.contains("/..") {
                links.push(links::follow(&reading)?);
            }
            paths.push(path);
        }
        paths.dedup();
        links.dedup();
        links.retain(|link| !paths.contains(link));
        if !links.is_empty() || paths != [normalise(call.cwd, &written)] || written.starts_with('~')
        {
            all.insert(written.into_owned(), Destination::Opened { paths, links });
        }
    }
    for path in call.shell_paths(home) {
        let leads_to = links::follow(&path).ok().filter(|real| *real != normalise("/", &path));
        let paths = Vec::from_iter(std::fs::symlink_metadata(&path).is_ok().then(|| path.clone()));
        all.insert(path, Destination::Opened { paths, links: Vec::from_iter(leads_to) });
    }
    Ok(all)
}
