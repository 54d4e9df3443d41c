//! Tries a user's policy in a process without rights, before the daemon reads it.
//!
//! A short policy can take gigabytes or hours to compile. One that compiles within the limits here
//! costs the daemon no more, and one that crashes the compiler crashes only this process.

use std::io::Write;
use std::process::Stdio;
use std::sync::Arc;
use std::time::Duration;

use anyhow::{Context, Result, anyhow, bail, ensure};
use bailiff_policy::{Bindings, Compiled, Policy, Source};
use nix::sys::resource::{Resource, setrlimit};
use nix::time::{ClockId, clock_gettime};
use nix::unistd::{Gid, Uid, setgroups, setresgid, setresuid};

pub const MAX_POLICY_BYTES: usize = 64 << 10;
/// What the policies of one user's sessions may cost together.
pub const WHOLE_ALLOWANCE: usize = 1000;
const MAX_TIME: Duration = Duration::from_secs(2);
/// A slow machine gets so many times what an empty policy takes.
const SLOWEST: u32 = 20;
const MAX_MEMORY: u64 = 32 << 20;
/// Half of what the daemon's threads have.
const STACK_BYTES: usize = 1 << 20;
const NOBODY: u32 = 65_534;

pub fn check_size(source: &Source) -> Result<()> {
    let (origin, most) = (&source.origin, MAX_POLICY_BYTES >> 10);
    ensure!(
        source.text.len() <= MAX_POLICY_BYTES,
        "{origin}: a user's policy may be {most} KiB at most"
    );
    Ok(())
}

/// The daemon's side. Gives the policy's part of [`WHOLE_ALLOWANCE`], by time or by memory.
pub fn pass(source: &Source, bindings: &Bindings) -> Result<usize> {
    check_size(source)?;
    let mut command = bailiff_paths::own_program();
    command.arg("policy-trial").env_clear().current_dir("/");
    command.stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::piped());
    let input = serde_json::to_vec(&(source, bindings))?;
    let mut child = command.spawn().context("cannot try the policy")?;
    // If it has ended already, its status says why.
    let _ = child.stdin.take().map(|mut pipe| pipe.write_all(&input));
    let output = child.wait_with_output()?;
    match output.status.code() {
        Some(0) => Ok(String::from_utf8_lossy(&output.stdout).trim().parse()?),
        Some(1) => {
            let said = String::from_utf8_lossy(&output.stderr);
            bail!("{}", said.trim().trim_start_matches("bailiff: "))
        }
        _ => bail!(
            "{}: a user's policy must compile within {} s and {} MiB; simplify its \
             regexes and patterns",
            source.origin,
            MAX_TIME.as_secs(),
            MAX_MEMORY >> 20
        ),
    }
}

/// `bailiff policy-trial`.
pub fn serve() -> Result<u8> {
    setrlimit(Resource::RLIMIT_DATA, MAX_MEMORY, MAX_MEMORY)?;
    setrlimit(Resource::RLIMIT_CORE, 0, 0)?;
    let (user, group) = (Uid::from_raw(NOBODY), Gid::from_raw(NOBODY));
    setgroups(&[])?;
    setresgid(group, group, group)?;
    setresuid(user, user, user)?;
    nix::sys::prctl::set_dumpable(false)?;
    let (source, bindings) = serde_json::from_reader(std::io::stdin().lock())?;
    let thread = std::thread::Builder::new().stack_size(STACK_BYTES);
    let cost = thread.spawn(move || measure(source, bindings))?.join();
    bailiff_terminal::print(cost.map_err(|_| anyhow!("the policy cannot be compiled"))??)?;
    Ok(0)
}

fn measure(source: Source, bindings: Bindings) -> Result<usize> {
    let compile = |source, bindings| Compiled::new(Arc::new(Policy::parse(source)?), bindings);
    let empty = Source { origin: String::new(), text: "preset: permissive".into() };
    compile(empty, Bindings::new("/", "/"))?;
    let (started, resident) = usage()?;
    let allowed = MAX_TIME.max(started * SLOWEST);
    let seconds = (started + allowed).as_secs() + 1;
    setrlimit(Resource::RLIMIT_CPU, seconds, seconds)?;
    let _kept = compile(source, bindings)?;
    let (ended, grown) = usage()?;
    let by_time = (ended - started).div_duration_f64(allowed);
    let by_memory = grown.saturating_sub(resident) as f64 / MAX_MEMORY as f64;
    Ok((by_time.max(by_memory) * WHOLE_ALLOWANCE as f64) as usize)
}

/// Processor time, and the bytes of memory in use that no file backs.
fn usage() -> Result<(Duration, u64)> {
    bailiff_enforce::release_memory();
    let status = std::fs::read_to_string("/proc/self/status")?;
    let kib = status.lines().find_map(|line| line.strip_prefix("RssAnon:")?.strip_suffix("kB"));
    let kib: u64 = kib.context("the kernel does not give the memory in use")?.trim().parse()?;
    Ok((clock_gettime(ClockId::CLOCK_PROCESS_CPUTIME_ID)?.into(), kib << 10))
}
