//! What a session's variables stand for, from its user, directory, command and environment.

#![forbid(unsafe_code)]
#![allow(missing_docs, reason = "only bailiff's own programs use this crate")]

mod git_settings;
mod home;

use std::collections::HashMap;
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result};
use bailiff_policy::{Bindings, Found, Profile, Variable};
use nix::unistd::{Uid, User};

use bailiff_paths::real;

/// Each with the names below its directory that hold caches.
const CACHE_VARIABLES: [(&str, &[&str]); 5] = [
    ("XDG_CACHE_HOME", &[""]),
    ("npm_config_cache", &[""]),
    ("PIP_CACHE_DIR", &[""]),
    ("CARGO_TARGET_DIR", &[""]),
    ("CARGO_HOME", &["registry/", "git/", ".package-cache", ".global-cache"]),
];

/// The environment variables that rules can follow, `HOME` and `PATH` aside.
pub fn variables() -> Vec<String> {
    let own = CACHE_VARIABLES.iter().map(|(name, _)| *name).chain(["TMPDIR"]);
    let of_runtimes = Profile::known().iter();
    let of_runtimes =
        of_runtimes.flat_map(|p| p.endpoint_variables.iter().chain([&p.state_variable]));
    own.map(str::to_owned).chain(of_runtimes.cloned()).collect()
}

pub struct Surroundings {
    pub home: PathBuf,
    pub workspace: PathBuf,
    /// The command's name as it was given.
    pub command: PathBuf,
    pub agent: Option<String>,
    pub environment: HashMap<String, String>,
}

fn text(path: &Path) -> Result<&str> {
    path.to_str().with_context(|| {
        format!("the path {} is not UTF-8, so no rule can name it", path.display())
    })
}

pub fn home_of(uid: u32) -> Option<PathBuf> {
    User::from_uid(Uid::from_raw(uid)).ok().flatten().map(|user| user.dir)
}

/// A user by name or number.
pub fn find_user(wanted: &str) -> Result<User> {
    let by_number = || User::from_uid(Uid::from_raw(wanted.parse().ok()?)).ok().flatten();
    User::from_name(wanted)
        .ok()
        .flatten()
        .or_else(by_number)
        .with_context(|| format!("there is no user `{wanted}`"))
}

pub fn own_environment() -> HashMap<String, String> {
    let pair = |(name, value): (std::ffi::OsString, std::ffi::OsString)| {
        Some((name.into_string().ok()?, value.into_string().ok()?))
    };
    std::env::vars_os().filter_map(pair).collect()
}

/// The file that a program's name stands for, on this search path.
pub fn find_program(program: &Path, search_path: &str) -> Option<PathBuf> {
    let is_program = |file: &PathBuf| {
        file.metadata().is_ok_and(|file| file.is_file() && file.mode() & 0o111 != 0)
    };
    if program.components().count() > 1 {
        return program.canonicalize().ok().filter(is_program);
    }
    let candidates = search_path.split(':').map(|directory| Path::new(directory).join(program));
    candidates.filter(is_program).find_map(|file| file.canonicalize().ok())
}

impl Surroundings {
    pub fn search_path(&self) -> &str {
        self.environment.get("PATH").map_or("/usr/local/bin:/usr/bin:/bin", String::as_str)
    }

    /// The file that a program's name stands for.
    pub fn find(&self, program: &Path) -> Option<PathBuf> {
        find_program(program, self.search_path())
    }

    fn directory(&self, variable: &str) -> Option<PathBuf> {
        let path = self
            .environment
            .get(variable)
            .filter(|value| value.starts_with('/'))
            .map(|value| real(value.as_ref()))?;
        // `TMPDIR=$HOME` must not make the whole home temporary.
        (!real(&self.home).starts_with(&path)).then_some(path)
    }

    /// The agent's name, and the bindings.
    pub fn bind(&self) -> Result<(String, Bindings)> {
        self.bind_if(|_| true)
    }

    /// The same, with only such git data outside the workspace as `is_taken`.
    pub fn bind_if(&self, is_taken: impl Fn(&Path) -> bool) -> Result<(String, Bindings)> {
        let (home, workspace) = (real(&self.home), real(&self.workspace));
        let mut bindings = Bindings::new(text(&home)?, text(&workspace)?);
        if let Some(directory) = self.directory("TMPDIR").as_deref().and_then(Path::to_str) {
            bindings.add_path(Variable::TmpDir, directory);
        }
        let command = self.command.file_name().unwrap_or_default().to_string_lossy();
        let mut agent = self.agent.clone();
        for profile in Profile::all()? {
            profile.bind_hook_config(&mut bindings);
            if self.agent.as_ref() == Some(&profile.name)
                || profile.commands.iter().any(|name| *name == command)
            {
                let moved = self.directory(&profile.state_variable);
                profile.bind(&mut bindings, moved.as_deref().and_then(Path::to_str));
                let urls =
                    profile.endpoint_variables.iter().filter_map(|name| self.environment.get(name));
                urls.for_each(|url| bindings.add_agent_url(url));
                agent.get_or_insert(profile.name);
            }
        }
        if bindings.runtime.is_none() {
            bindings.bind_catalogued(&command);
        }
        for directory in home::program_directories(&home, self.search_path()) {
            directory.to_str().inspect(|path| bindings.add_found(Found::PathDirectories, path));
        }
        bindings.is_all_private = home::is_all_private(&home);
        let elsewhere = git_directories(&workspace).into_iter().filter(|git| is_taken(git));
        let git: Vec<_> = [workspace.join(".git")].into_iter().chain(elsewhere).collect();
        git_settings::bind(&mut bindings, &home, &workspace, &git);
        let mut add = |variable, path: &Path| {
            path.to_str().inspect(|path| bindings.add_path(variable, path)).map(drop)
        };
        for directory in &git {
            add(Variable::GitDir, directory);
        }
        let programs: Vec<_> = [&*self.command, Path::new("node")]
            .into_iter()
            .filter_map(|name| self.find(name))
            .collect();
        for program in &programs {
            add(Variable::AgentInstall, program);
        }
        for program in programs.iter().filter_map(|program| program.to_str()) {
            if let Some((root, _)) = program.split_once("/node_modules/") {
                bindings.add_below(Variable::AgentInstall, &format!("{root}/node_modules"), "");
            }
        }
        for (variable, prefixes) in CACHE_VARIABLES {
            if let Some(directory) = self.directory(variable).as_deref().and_then(Path::to_str) {
                prefixes
                    .iter()
                    .for_each(|prefix| bindings.add_below(Variable::Caches, directory, prefix));
            }
        }
        Ok((agent.unwrap_or_else(|| command.into_owned()), bindings))
    }
}

/// The git data of the repository that holds `workspace`.
fn git_directories(workspace: &Path) -> Vec<PathBuf> {
    let Some(marker) =
        workspace.ancestors().map(|directory| directory.join(".git")).find(|m| m.exists())
    else {
        return Vec::new();
    };
    if marker.symlink_metadata().is_ok_and(|marker| marker.is_dir()) {
        return vec![marker];
    }
    let pointer = |file: &Path, prefix: &str| {
        let is_small = file.metadata().is_ok_and(|file| file.is_file() && file.len() < 4096);
        let line = is_small.then(|| std::fs::read_to_string(file).ok())??;
        file.parent()?.join(line.strip_prefix(prefix)?.trim_end()).canonicalize().ok()
    };
    // A session can rewrite the marker, so it counts only where the other end agrees.
    match pointer(&marker, "gitdir: ") {
        Some(own) if pointer(&own.join("gitdir"), "") == Some(marker) => {
            let common = own.ancestors().nth(2).filter(|common| common.join("objects").is_dir());
            [common.unwrap_or(&own).to_owned()].into()
        }
        Some(own) if own.to_string_lossy().contains("/.git/modules/") => vec![own],
        _ => Vec::new(),
    }
}
