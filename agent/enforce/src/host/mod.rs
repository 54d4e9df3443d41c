//! What this host can enforce, and how to get the rest.

mod boot;

use std::path::Path;

use aya::programs::Lsm;
use aya::{Btf, EbpfLoader};
use aya_obj::btf::BtfKind;
use nix::errno::Errno;
use serde::Serialize;

use crate::cgroup::Cgroup;
use crate::error::{During, Error, Result};
use crate::sys::{calls, notify, rights};
use boot::Boot;

const PROBE: &[u8] = aya::include_bytes_aligned!(concat!(env!("OUT_DIR"), "/probe.o"));
const PROBE_PROTOCOL: i32 = 0x6261_696c;
const OLDEST_KERNEL: (u32, u32) = (6, 1);
pub(crate) const KERNEL_BTF: &str = "/sys/kernel/btf/vmlinux";

/// One thing that bailiff needs of a host.
#[derive(Debug, Clone, Serialize)]
pub struct Check {
    /// What is needed.
    pub name: &'static str,
    /// Whether the host has it.
    pub ok: bool,
    /// What was found.
    pub found: String,
    /// How to get it, if the host lacks it.
    pub fix: Option<String>,
}

impl Check {
    fn new(name: &'static str, ok: bool, found: impl Into<String>, fix: &str) -> Self {
        Self::advised(name, ok, found, || fix.to_owned())
    }

    /// Every `run` checks the host, so advice that takes a look around is made only on failure.
    fn advised(
        name: &'static str,
        ok: bool,
        found: impl Into<String>,
        fix: impl FnOnce() -> String,
    ) -> Self {
        Self { name, ok, found: found.into(), fix: (!ok).then(fix) }
    }
}

pub(crate) fn kernel_version() -> (u32, u32) {
    let release = Boot::of_this_host().release();
    let mut numbers = release.split(|c: char| !c.is_ascii_digit()).map(|n| n.parse().unwrap_or(0));
    (numbers.next().unwrap_or(0), numbers.next().unwrap_or(0))
}

/// What both back ends need. Nothing is loaded.
pub fn check_host() -> Vec<Check> {
    let read = |path: &str| std::fs::read_to_string(path).unwrap_or_default();
    let needed = rights::CAP_SYS_ADMIN | rights::CAP_NET_ADMIN | rights::CAP_SYS_PTRACE;
    let is_capable =
        rights::capabilities().is_ok_and(|(effective, _)| effective & needed == needed);
    let is_root = is_capable && read("/proc/self/uid_map").contains("4294967295");
    let own_proc = std::fs::read_link("/proc/self")
        .is_ok_and(|pid| pid == Path::new(&std::process::id().to_string()));
    let boot = Boot::of_this_host();
    let is_confidential = boot.is_confidential();
    let has_btf = Path::new(KERNEL_BTF).exists();
    let cgroup = Cgroup::of_process(std::process::id());
    let either = |ok: bool, yes: &'static str, no: &'static str| if ok { yes } else { no };
    vec![
        Check::new(
            "rights",
            is_root,
            either(
                is_root,
                "root",
                "not root on the host, with CAP_SYS_ADMIN, CAP_NET_ADMIN and CAP_SYS_PTRACE",
            ),
            "run bailiff with sudo (`run` drops back to you), outside any user namespace",
        ),
        Check::advised("kernel", kernel_version() >= OLDEST_KERNEL, boot.release(), || {
            boot.newer_kernel()
        }),
        Check::new(
            "btf",
            has_btf,
            either(has_btf, KERNEL_BTF, "the kernel has no BTF"),
            "mount /sys, and boot a kernel built with CONFIG_DEBUG_INFO_BTF",
        ),
        Check::new(
            "proc",
            own_proc,
            either(
                own_proc,
                "shows this PID namespace",
                "/proc is missing or shows another PID namespace",
            ),
            "mount it afresh: mount -t proc proc /proc",
        ),
        Check::advised(
            "cgroup",
            cgroup.is_ok() || !own_proc,
            cgroup.map_or("cgroup v2 is not mounted".to_owned(), |own| {
                own.path().display().to_string()
            }),
            || boot.unified_cgroups(),
        ),
        Check::advised(
            "lockdown",
            !is_confidential,
            either(
                !is_confidential,
                "eBPF may read the kernel's memory",
                "in confidentiality mode, eBPF cannot read the kernel's memory",
            ),
            || boot.set_option("lockdown", "integrity"),
        ),
        Check::new(
            "seccomp",
            notify::is_supported(),
            either(notify::is_supported(), "user notification works", "no user notification"),
            "boot a kernel built with CONFIG_SECCOMP_FILTER, and run outside any container that blocks it",
        ),
    ]
}

/// Whether BPF LSM hooks really run, by having one refuse a call. The list of LSMs is not trusted.
pub fn probe_lsm() -> Check {
    lsm_check(&kernel_btf(Path::new(KERNEL_BTF)))
}

pub(crate) fn lsm_check(btf: &Result<Btf>) -> Check {
    let boot = Boot::of_this_host();
    let (found, fix) = match btf.as_ref().map(test_denial) {
        Ok(Ok(true)) if btf.as_ref().is_ok_and(skips_preempted_hooks) && boot.preempts() => (
            "this kernel preempts, and skips an LSM program while a run of it is preempted".into(),
            "boot Linux 6.1.54 or later".into(),
        ),
        Ok(Ok(true)) => return Check::new("lsm", true, "a test denial held", ""),
        Ok(Ok(false)) => {
            ("BPF LSM programs attach but are not enforcing".to_owned(), boot.enable_lsm(true))
        }
        Ok(Err(error)) => (first_line(&error), boot.enable_lsm(false)),
        Err(error) => (first_line(error), "boot a kernel whose BTF can be read".to_owned()),
    };
    Check::new("lsm", false, found, &fix)
}

/// The change that ended this also added a function. A distribution's version number need not tell.
fn skips_preempted_hooks(btf: &Btf) -> bool {
    kernel_version() < (6, 2)
        && btf.id_by_type_name_kind("__bpf_prog_enter_recur", BtfKind::Func).is_err()
}

fn first_line(error: &Error) -> String {
    let text = error.to_string();
    text.split(". Verifier output")
        .next()
        .and_then(|text| text.lines().next())
        .unwrap_or_default()
        .to_owned()
}

pub(crate) fn kernel_btf(path: &Path) -> Result<Btf> {
    Btf::parse_file(path, aya::Endianness::default())
        .during(format_args!("read the kernel's types from {}", path.display()))
}

fn test_denial(btf: &Btf) -> Result<bool> {
    let mut object =
        EbpfLoader::new().btf(Some(btf)).load(PROBE).during("load the test program")?;
    let missing = || Error::new("cannot load the test program", "it is not in the object");
    let program: &mut Lsm = object
        .program_mut("probe")
        .ok_or_else(missing)?
        .try_into()
        .during("use the test program")?;
    program.load("socket_create", btf).during("load an LSM program")?;
    program.attach().during("attach an LSM program")?;
    Ok(calls::try_socket(libc::AF_UNIX, libc::SOCK_STREAM, PROBE_PROTOCOL) == Err(Errno::ENOTUNIQ))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn missing_or_unknown_kernel_types_are_a_clear_error() {
        let missing = kernel_btf(Path::new("/nonexistent/vmlinux")).unwrap_err().to_string();
        assert!(missing.starts_with("cannot read the kernel's types from /nonexistent/vmlinux"));

        // A header, one type of kind 31, and an empty string table.
        let words = [0x0001_eb9f_u32, 24, 0, 12, 12, 4, 0, 31 << 24, 0, 0];
        let file = tempfile::NamedTempFile::new().unwrap();
        std::fs::write(&file, bytemuck::cast_slice(&words)).unwrap();
        let unknown = kernel_btf(file.path());
        assert!(unknown.as_ref().unwrap_err().to_string().contains("31"), "{unknown:?}");
        assert!(!lsm_check(&unknown).ok);
    }
}
