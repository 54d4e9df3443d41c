//! What a plain user's `run` tells the daemon of its command and environment.

use std::ffi::OsString;
use std::path::Path;

use bailiff_messages::Claims;
use bailiff_surroundings::{Surroundings, variables};

/// An interpreter's own options come before its script.
const ARGUMENTS: usize = 8;

pub fn of(surroundings: &Surroundings, arguments: &[OsString]) -> Claims {
    let command = &surroundings.command;
    let absolute = std::path::absolute(command).ok().filter(|_| command.components().count() > 1);
    let files = arguments.iter().take(ARGUMENTS).map(Path::new).filter(|path| path.is_file());
    let scripts = files.filter_map(|file| file.canonicalize().ok()).take(1);
    let wanted = variables().into_iter().chain(["PATH".to_owned()]);
    let value = |name: String| Some((name.clone(), surroundings.environment.get(&name)?.clone()));
    Claims {
        program: absolute.unwrap_or_else(|| command.clone()).to_string_lossy().into_owned().into(),
        scripts: scripts.filter(|script| script.to_str().is_some()).collect(),
        variables: wanted.filter_map(value).collect(),
    }
}
