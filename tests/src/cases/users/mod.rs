//! Plain users who start sessions through the service. `dev` and `eve` are two of them.

mod advice;
mod environment;
mod floods;
mod judges;
mod privacy;
mod running;
mod tightening;

use crate::harness::{Background, Case, Daemon, Fixture, Output};

pub fn cases() -> Vec<Case> {
    [
        running::cases(),
        tightening::cases(),
        environment::cases(),
        advice::cases(),
        privacy::cases(),
        floods::cases(),
        judges::cases(),
    ]
    .into_iter()
    .flatten()
    .collect()
}

/// A daemon that knows both users, with this policy and these settings.
pub fn service(world: &Fixture, policy: &str, settings: &str, options: &[&str]) -> Daemon {
    world
        .sh("echo \"eve:x:61003:61003::$R/eve:/bin/bash\" >> /etc/passwd; echo eve:x:61003: >> /etc/group
             mkdir -p $R/eve/proj; chown -hR eve: $R/eve; chown -hR dev: $H; chmod 755 $H $W")
        .ok();
    let [policy, settings] = [("host.yaml", policy), ("settings.yaml", settings)]
        .map(|(name, text)| write(world, name, text));
    world.own_daemon(&[&["--policy", &policy, "--config", &settings], options].concat())
}

/// Writes a file in `$R`, and gives its path.
pub fn write(world: &Fixture, name: &str, text: &str) -> String {
    let file = world.root.join(name);
    std::fs::write(&file, text.replace("$R", world.root.to_str().unwrap())).unwrap();
    file.to_str().unwrap().to_owned()
}

/// Runs `script` as `user`, in their home's `proj`, by way of `prefix`.
fn spawn(world: &Fixture, user: &str, prefix: &[&str], script: &str) -> Background {
    let home = world.root.join(if user == "eve" { "eve" } else { "home" });
    let (home, ids) = (home.display(), ["--reuid", user, "--regid", user, "--init-groups"]);
    let place = ["env".to_owned(), format!("--chdir={home}/proj"), format!("HOME={home}")];
    let place: Vec<_> = place.iter().map(String::as_str).collect();
    world.spawn_with(&[&["setpriv"], &ids[..], &place, prefix].concat(), script)
}

/// Outside any session.
pub fn bare(world: &Fixture, user: &str, script: &str) -> Output {
    spawn(world, user, &[], script).wait()
}

/// In a session that `user` starts with these options.
pub fn start(world: &Fixture, user: &str, options: &[&str], script: &str) -> Background {
    spawn(world, user, &[&["bailiff", "run"], options, &["--"]].concat(), script)
}

fn run(world: &Fixture, options: &[&str], script: &str) -> Output {
    start(world, "dev", options, script).wait()
}

/// Prints `NAME:yes` or `NAME:no` for each attempt.
fn attempts(list: &[(&str, &str)]) -> String {
    let attempt = |(name, command): &(&str, &str)| {
        format!("if ({command}) > /dev/null 2>&1; then echo {name}:yes; else echo {name}:no; fi\n")
    };
    list.iter().map(attempt).collect()
}

/// The names of the attempts that succeeded.
fn passed(output: Output) -> String {
    let output = output.ok();
    output.out.lines().filter_map(|line| line.strip_suffix(":yes")).collect::<Vec<_>>().join(" ")
}
