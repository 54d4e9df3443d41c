//! A secret that a command prints.

use std::io::{ErrorKind, Read};
use std::os::fd::{AsFd, OwnedFd};
use std::os::unix::fs::PermissionsExt;
use std::os::unix::net::UnixStream;
use std::path::{Path, PathBuf};
use std::process::{Child, Command, Stdio};
use std::time::{Duration, Instant};

use anyhow::{Context, Result, anyhow, ensure};
use bailiff_credentials::{MAX_SECRET_BYTES, Secret};
use nix::poll::{PollFd, PollFlags, poll};
use nix::sys::signal::{Signal, killpg};
use nix::unistd::Pid;

/// Long enough for a person to unlock a password manager.
pub const COMMAND_TIMEOUT: Duration = Duration::from_secs(30);
const POLL_MILLISECONDS: u8 = 5;

/// The caller chooses its user, its environment and where its errors go. If it leads a process
/// group, all of that is killed when it takes too long.
pub fn run_command(command: &mut Command) -> Result<Secret> {
    // A session of the same user could open a pipe through /proc, and read the secret first.
    let (ours, theirs) = UnixStream::pair()?;
    ours.set_nonblocking(true)?;
    let started =
        command.current_dir("/").stdin(Stdio::null()).stdout(OwnedFd::from(theirs)).spawn();
    let mut child = started.context("its command cannot be started")?;
    let output = output_of(&mut child, &ours).inspect_err(|_| {
        // While it is unreaped, no other group can have its id.
        if matches!(child.try_wait(), Ok(None)) {
            let _ = killpg(Pid::from_raw(child.id().cast_signed()), Signal::SIGKILL);
        }
        let _ = child.kill().and_then(|()| child.wait());
    })?;
    Secret::from_bytes(&output).map_err(|fault| anyhow!("its command's output {fault}"))
}

/// It ends with the command, and not with the socket, which an agent that the command starts may keep.
fn output_of(child: &mut Child, socket: &UnixStream) -> Result<Vec<u8>> {
    let (started, mut output) = (Instant::now(), Vec::new());
    loop {
        let status = child.try_wait()?;
        let room = 4 * MAX_SECRET_BYTES - output.len();
        let is_open = match socket.take(room as u64).read_to_end(&mut output) {
            Err(error) if error.kind() == ErrorKind::WouldBlock => true,
            read => read.map(|_| false)?,
        };
        ensure!(output.len() < 4 * MAX_SECRET_BYTES, "its command prints far more than a secret");
        if let Some(status) = status {
            ensure!(status.success(), "its command ended with {status}");
            return Ok(output);
        }
        let most = COMMAND_TIMEOUT.as_secs();
        ensure!(started.elapsed() < COMMAND_TIMEOUT, "its command took more than {most} s");
        let mut waited =
            Vec::from_iter(is_open.then(|| PollFd::new(socket.as_fd(), PollFlags::POLLIN)));
        let _ = poll(&mut waited, POLL_MILLISECONDS);
    }
}

/// The files that a command names: those that may hold the secret, and then the others. A bare
/// program is replaced by its path now, so that a session cannot put another before it.
pub fn command_files(words: &mut [String], home: Option<&Path>) -> (Vec<String>, Vec<String>) {
    let is_program = |file: &Path| {
        file.metadata().is_ok_and(|it| it.is_file() && it.permissions().mode() & 0o111 != 0)
    };
    let on_path = |name: &str| {
        let search_path = std::env::var_os("PATH").unwrap_or_default();
        let mut places = std::env::split_paths(&search_path).filter(|place| place.is_absolute());
        places.find_map(|place| Some(place.join(name)).filter(|file| is_program(file)))
    };
    let spelt_out = |word: &str| match ["~/", "$HOME/"].iter().find_map(|it| word.strip_prefix(it))
    {
        Some(rest) => Some(home?.join(rest)),
        None => word.starts_with('/').then(|| PathBuf::from(word)),
    };
    let mut files = Vec::new();
    if let [shell, flag, line] = words
        && (shell.as_str(), flag.as_str()) == ("/bin/sh", "-c")
    {
        for command in line.split(['|', ';', '&', '(', ')', '`', '\n']) {
            let parts =
                command.split([' ', '\t', '\'', '"', '<', '>', '=']).filter(|it| !it.is_empty());
            let file =
                |(index, word)| spelt_out(word).or_else(|| on_path(word).filter(|_| index == 0));
            files.extend(parts.enumerate().filter_map(file));
        }
    } else {
        for (index, word) in words.iter_mut().enumerate() {
            let Some(file) = spelt_out(word).or_else(|| on_path(word).filter(|_| index == 0))
            else {
                files.extend(word.split_once('=').and_then(|(_, value)| spelt_out(value)));
                continue;
            };
            *word = file.to_string_lossy().into_owned();
            files.push(file);
        }
    }
    files.retain(|file| file.is_file());
    files.sort();
    files.dedup();
    // Such as the host's root certificates, which every session needs.
    let is_common = |file: &Path| {
        ["/etc", "/usr"].iter().any(|top| file.starts_with(top))
            && !file.starts_with("/etc/bailiff")
            && file.metadata().is_ok_and(|it| it.permissions().mode() & 0o004 != 0)
    };
    let (programs, data) =
        files.into_iter().partition::<Vec<_>, _>(|file| is_program(file) || is_common(file));
    [data, programs].map(|all| all.iter().map(|it| it.to_string_lossy().into()).collect()).into()
}

#[cfg(test)]
mod tests {
    use super::*;

    fn run(line: &str) -> Result<String, String> {
        let secret = run_command(Command::new("/bin/sh").args(["-c", line]).stderr(Stdio::null()));
        secret.map(|secret| secret.expose().to_owned()).map_err(|error| format!("{error:#}"))
    }

    #[test]
    fn a_failure_is_named_without_the_output() {
        assert_eq!(run("printf made-; sleep 0.02; echo up"), Ok("made-up".into()));
        for (line, cause) in [
            ("echo made-up; exit 3", "exit status: 3"),
            ("true", "is empty"),
            ("exec yes made-up", "far more"),
        ] {
            let error = run(line).unwrap_err();
            assert!(error.contains(cause) && !error.contains("made"), "{error}");
        }
    }

    #[test]
    fn its_output_cannot_be_opened_by_another_process() {
        let line =
            "if (exec 2> /dev/null < /proc/$$/fd/1); then echo opened; else echo refused; fi";
        let piped = Command::new("/bin/sh").args(["-c", line]).output().unwrap();
        assert_eq!((&piped.stdout[..], run(line)), (&b"opened\n"[..], Ok("refused".into())));
    }

    #[test]
    fn the_files_in_a_command_are_found() {
        let home = tempfile::tempdir().unwrap();
        let token = home.path().join("token").to_string_lossy().into_owned();
        std::fs::write(&token, "made-up").unwrap();
        for words in
            [&["cat", "~/token"][..], &["/bin/sh", "-c", "cat <\"$HOME/token\" 2>/dev/null"]]
        {
            let mut words: Vec<_> = words.iter().map(ToString::to_string).collect();
            let (closed, guarded) = command_files(&mut words, Some(home.path()));
            assert!(
                closed == [token.clone()] && guarded.len() == 1 && guarded[0].ends_with("/cat")
            );
            assert!(words[0].starts_with('/'));
        }
    }
}
