//! Loads one generation of programs and pins it.

use std::path::Path;

use aya::programs::links::FdLink;
use aya::programs::{Program, ProgramError};
use aya::{Btf, EbpfLoader};

use super::pins::digest;
use crate::abi;
use crate::error::{During, Error, Result};

const OBJECT: &[u8] = aya::include_bytes_aligned!(concat!(env!("OUT_DIR"), "/bailiff.o"));

pub const ON_EXIT: &str = "on_exit";
pub const ON_EXEC: &str = "on_exec";
const TRACEPOINTS: [(&str, &str); 3] =
    [(ON_EXIT, "sched_process_exit"), ("on_fork", "task_newtask"), (ON_EXEC, "sched_process_exec")];
/// A kernel without one of these reaches another of our hooks instead, or lacks the call.
const NEWER_HOOKS: [&str; 4] =
    ["inode_set_acl", "inode_remove_acl", "file_ioctl_compat", "inode_file_setattr"];

/// The programs that follow threads, in the order in which they are attached. Exit comes before
/// fork: no thread may be entered that would never be taken out.
pub fn lineage_programs(with_lsm: bool) -> &'static [&'static str] {
    match with_lsm {
        true => &["task_free", ON_EXIT, "task_alloc", "on_fork", "bprm_committed_creds"],
        false => &[ON_EXIT, "on_fork", ON_EXEC],
    }
}

/// The name of a tracepoint's program among the pins, where its own name is its link's.
pub fn program_pin(name: &str) -> String {
    format!("{name}-program")
}

/// Each decision that has been preempted holds one, so there must be many more than CPUs.
pub fn scratch_slots() -> u32 {
    (aya::util::nr_cpus().unwrap_or(64) as u32 * 16).next_power_of_two().clamp(256, 1024)
}

/// Generations with one name are interchangeable.
pub fn generation_name(ring_bytes: u32, with_lsm: bool) -> String {
    let build = digest(&[OBJECT, &ring_bytes.to_ne_bytes()]);
    format!("v{}-{build}-{}", abi::VERSION, if with_lsm { "lsm" } else { "seccomp" })
}

/// Loads everything into `directory`. The programs govern nothing until a session is entered.
/// A verifier's log is saved to `log`.
pub fn load(
    directory: &Path,
    btf: &Btf,
    ring_bytes: u32,
    with_lsm: bool,
    log: &Path,
) -> Result<()> {
    std::fs::create_dir_all(directory.join("sessions-links")).during("prepare the pins")?;
    let mut object = EbpfLoader::new()
        .btf(Some(btf))
        .map_max_entries("events", ring_bytes)
        .map_max_entries("scratch", scratch_slots())
        .load(OBJECT)
        .during("load the eBPF maps")?;
    for (name, map) in object.maps().filter(|(name, _)| !name.starts_with('.')) {
        map.pin(directory.join(name)).during(format_args!("pin the map {name}"))?;
    }
    let mut programs: Vec<_> = object.programs_mut().collect();
    let lineage = lineage_programs(with_lsm);
    programs.sort_by_key(|(name, _)| lineage.iter().position(|program| program == name));
    for (name, program) in programs {
        let is_needless =
            if with_lsm { name == ON_EXEC } else { matches!(program, Program::Lsm(_)) };
        if is_needless {
            continue;
        }
        let pin = directory.join(name);
        let name_and_way_out = match program {
            Program::Lsm(_) => format!("{name} (--backend seccomp does without it)"),
            _ => name.to_owned(),
        };
        match attach(name, program, btf) {
            Ok(Some(link)) if matches!(program, Program::RawTracePoint(_)) => {
                link.pin(pin).and_then(|_| program.pin(directory.join(program_pin(name))))
            }
            Ok(Some(link)) => link.pin(pin).map(drop),
            Ok(None) => program.pin(pin),
            Err(ProgramError::Btf(_)) if NEWER_HOOKS.contains(&name) => Ok(()),
            Err(ProgramError::LoadError { io_error, verifier_log }) => {
                let saved = std::fs::write(log, verifier_log.to_string())
                    .map_or("lost".into(), |()| log.to_string_lossy());
                let cause = format!("{io_error}; the verifier's log: {saved}");
                return Err(Error::new(
                    format_args!("the kernel refused the program {name_and_way_out}"),
                    cause,
                ));
            }
            Err(error) => {
                return Err(error).during(format_args!("attach the program {name_and_way_out}"));
            }
        }
        .during(format_args!("pin the program {name}"))?;
    }
    Ok(())
}

/// Gives the link of a program that is attached for the whole host.
fn attach(
    name: &str,
    program: &mut Program,
    btf: &Btf,
) -> std::result::Result<Option<FdLink>, ProgramError> {
    match program {
        Program::Lsm(hook) => {
            hook.load(name, btf)?;
            let link = hook.attach()?;
            Ok(Some(hook.take_link(link)?.into()))
        }
        Program::RawTracePoint(tracer) => {
            tracer.load()?;
            let Some((_, point)) = TRACEPOINTS.iter().find(|(program, _)| *program == name) else {
                return Ok(None);
            };
            let link = tracer.attach(point)?;
            Ok(Some(tracer.take_link(link)?.into()))
        }
        Program::CgroupSockAddr(program) => program.load().map(|()| None),
        Program::CgroupSkb(program) => program.load().map(|()| None),
        _ => Err(ProgramError::UnexpectedProgramType),
    }
}
