//! Compiles the eBPF objects that the crate embeds.

use std::error::Error;
use std::path::Path;
use std::process::Command;

/// Relative, so that a build directory that is copied to another checkout follows that one.
const SOURCES: &str = "../../ebpf";
const NEEDS: &str = "bailiff's eBPF programs need clang and the libbpf and Linux headers \
    (Debian, Ubuntu: apt install clang libbpf-dev; Fedora: dnf install clang libbpf-devel)";

fn main() -> Result<(), Box<dyn Error>> {
    let sources = Path::new(&std::env::var("CARGO_MANIFEST_DIR")?).join(SOURCES).canonicalize()?;
    let out = std::env::var("OUT_DIR")?;
    let clang = std::env::var("CLANG").unwrap_or_else(|_| "clang".to_owned());
    println!("cargo::rerun-if-changed={SOURCES}");
    println!("cargo::rerun-if-env-changed=CLANG");
    for object in ["bailiff", "probe"] {
        let compiled = Command::new(&clang)
            .current_dir(&sources)
            .args(["-target", "bpf", "-mcpu=v3", "-O2", "-g", "-fdebug-compilation-dir=."])
            .args(["-Wall", "-Wextra", "-idirafter", "/usr/include/x86_64-linux-gnu"])
            .args(["-c", &format!("{object}.c"), "-o", &format!("{out}/{object}.o")])
            .status();
        if !compiled.is_ok_and(|status| status.success()) {
            println!("cargo::error={NEEDS}");
            break;
        }
    }
    Ok(())
}
