//! Which paths are followed. It goes by names alone, so that a broker and the daemon agree, and so
//! that the answer does not change while a tree is being deleted.

use std::ffi::OsStr;
use std::os::unix::ffi::OsStrExt;
use std::path::{Path, PathBuf};
use std::sync::OnceLock;

use bailiff_policy::{Bindings, Routine};

use crate::state::{Kind, Passed, State};

/// Whether a directory of this name holds only what a tool makes again. `dist`, `build` and their
/// like are missing on purpose: some projects keep sources there.
fn is_remade(parent: &[u8], name: &[u8]) -> bool {
    match (parent, name) {
        (_, b"node_modules" | b"bower_components" | b".pnpm-store" | b".next" | b".nuxt") => true,
        (_, b".svelte-kit" | b".turbo" | b".parcel-cache" | b".angular") => true,
        (_, b"__pycache__" | b"site-packages" | b".venv" | b".tox" | b".nox") => true,
        (_, b".pytest_cache" | b".mypy_cache" | b".ruff_cache") => true,
        (_, b".gradle" | b"CMakeFiles" | b".dart_tool" | b".zig-cache" | b".stack-work") => true,
        (b"target", b"debug" | b"release" | b"doc" | b"classes" | b"test-classes") => true,
        // Cargo's, for another target or in a directory of another name.
        (b"debug" | b"release", b"deps" | b"incremental" | b".fingerprint") => true,
        _ => false,
    }
}

/// The paths of one session.
pub struct Scope {
    bindings: Bindings,
    /// Made when it is first needed.
    tool_state: OnceLock<Routine>,
}

impl Scope {
    pub fn new(bindings: Bindings) -> Self {
        Self { bindings, tool_state: OnceLock::new() }
    }

    pub fn bindings(&self) -> &Bindings {
        &self.bindings
    }

    pub fn workspace(&self) -> &Path {
        self.bindings.workspace.as_ref()
    }

    /// Whether the workspace is a project, and not the home or a directory above it.
    pub fn is_project(&self) -> bool {
        !Path::new(&self.bindings.home).starts_with(self.workspace())
    }

    /// Why `path` is not followed, with the directory that it is counted under, if there is one.
    pub fn passed(&self, path: &Path) -> Option<(Passed, Option<PathBuf>)> {
        let in_project = path.strip_prefix(self.workspace()).ok().filter(|_| self.is_project());
        // The workspace may itself lie in a directory with one of the names.
        let names = in_project.unwrap_or(path);
        let mut parent: &[u8] = b"";
        for (depth, name) in names.parent().into_iter().flatten().map(OsStr::as_bytes).enumerate() {
            if let Some(why) = opaque(parent, name) {
                let top = path.ancestors().nth(names.iter().count() - depth - 1);
                return Some((why, top.map(Path::to_owned)));
            }
            parent = name;
        }
        (in_project.is_none() && self.is_scratch(path)).then_some((Passed::Scratch, None))
    }

    pub fn follows(&self, path: &Path) -> bool {
        self.passed(path).is_none()
    }

    fn is_scratch(&self, path: &Path) -> bool {
        let bytes = path.as_os_str().as_bytes();
        // The kernel's names for pipes, and for what a sandbox mounts for itself.
        if !bytes.starts_with(b"/") || bytes.starts_with(b"/(") {
            return true;
        }
        let is_below = |tops: &[&str]| tops.iter().any(|top| path.starts_with(top));
        let is_temporary = is_below(&["/tmp", "/var/tmp", "/dev", "/proc", "/sys", "/run"])
            && !is_below(&[&self.bindings.home, "/run/media"]);
        let tool_state = || self.tool_state.get_or_init(|| Routine::tool_state(&self.bindings));
        is_temporary || tool_state().includes(&path.to_string_lossy())
    }

    /// Marks a directory whose entries are not followed.
    pub fn classify(&self, path: &Path, mut state: State) -> State {
        if let State::Present(node) = &mut state
            && node.is_directory()
            && path != self.workspace()
        {
            let mut names = path.iter().rev().map(OsStr::as_bytes);
            let (name, parent) = (names.next().unwrap_or_default(), names.next());
            node.kind =
                opaque(parent.unwrap_or_default(), name).map_or(Kind::Directory, Kind::Opaque);
        }
        state
    }
}

fn opaque(parent: &[u8], name: &[u8]) -> Option<Passed> {
    if name == b".git" {
        Some(Passed::Git)
    } else {
        is_remade(parent, name).then_some(Passed::Remade)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn sources_and_documents_are_followed_and_the_rest_is_counted() {
        let scope = Scope::new(Bindings::new("/tmp/h", "/tmp/h/node_modules/p"));
        let in_project = |name: &str| scope.workspace().join(name);
        for name in ["a.rs", "dist/a.js", "target/notes", "node_modules", ".git", "x/.gitignore"] {
            assert_eq!(scope.passed(&in_project(name)), None, "{name}");
        }
        for (name, why, top) in [
            ("a/node_modules/b/node_modules/c", Passed::Remade, "a/node_modules"),
            ("target/debug/deps/x.o", Passed::Remade, "target/debug"),
            (".git/objects/ab/cd", Passed::Git, ".git"),
        ] {
            assert_eq!(scope.passed(&in_project(name)), Some((why, Some(in_project(top)))));
        }
        for path in ["/tmp/x", "/tmp/h/.npm/_cacache/x", "/(tmpfs)/x", "pipe:[7]", "/dev/null"] {
            assert_eq!(scope.passed(path.as_ref()), Some((Passed::Scratch, None)), "{path}");
        }
        let mut bindings = Bindings::new("/h", "/h/p");
        bindings.add_below(bailiff_policy::Variable::AgentState, "/h/.agent", "");
        assert!(!Scope::new(bindings).follows("/h/.agent/transcript".as_ref()));
        for path in ["/tmp/h/docs/report.txt", "/tmp/h/.bashrc", "/srv/data/x"] {
            assert!(scope.follows(path.as_ref()), "{path}");
        }
    }
}
