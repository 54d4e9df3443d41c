//! Finds the variables with which this command logs in to its model.

use std::collections::BTreeMap;
use std::ffi::{OsStr, OsString};
use std::fs::File;
use std::os::fd::AsRawFd;
use std::os::unix::fs::OpenOptionsExt;
use std::path::Path;
use std::process::Command;

use bailiff_policy::{LoginVariables, Profile};

const MAX_SETTINGS_BYTES: u64 = 1 << 20;

/// `variables` are those that the command will have, and `runtime` names its profile.
pub fn of(
    command: &Command,
    variables: &BTreeMap<OsString, OsString>,
    runtime: Option<&str>,
) -> Vec<LoginVariables> {
    let value = |name: &str| variables.get(OsStr::new(name))?.to_str();
    let program = Path::new(command.get_program()).file_name().unwrap_or_default();
    let mut logins = LoginVariables::of(runtime, &program.to_string_lossy());
    let is_on = |value: &str| !["", "0", "false"].iter().any(|off| value.eq_ignore_ascii_case(off));
    let is_set = |name: &String| value(name).is_some_and(is_on);
    logins.retain(|login| login.with.is_empty() || login.with.iter().any(is_set));
    if let Some(profile) = runtime.and_then(Profile::named) {
        let file = profile.login_settings_file(value("HOME"), value(&profile.state_variable));
        let settings = file.and_then(|file| read_small_file(&file)).unwrap_or_default();
        let arguments: Vec<_> = command.get_args().filter_map(OsStr::to_str).collect();
        logins.push(profile.logins_named_in(&settings, &arguments));
    }
    logins
}

/// Root may be reading another user's file, which could be a link to a device or a FIFO.
fn read_small_file(path: &str) -> Option<String> {
    let place = File::options().read(true).custom_flags(nix::libc::O_PATH).open(path).ok()?;
    let is_small = |file: &std::fs::Metadata| (1..=MAX_SETTINGS_BYTES).contains(&file.len());
    let size = place.metadata().ok().filter(|file| file.is_file() && is_small(file))?.len();
    let file = File::open(format!("/proc/self/fd/{}", place.as_raw_fd())).ok()?;
    std::io::read_to_string(std::io::Read::take(file, size)).ok()
}
