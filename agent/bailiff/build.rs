//! Has OpenSSL and the TPM libraries loaded at their first call, and not at every start.
//!
//! Loading them takes longer than all the rest of a hook, which never calls them. So each of their
//! functions gets a stub (`late/stubs.s`), and the linker drops the stubs that are not used and the
//! libraries with them. A library that is not found here is simply linked as usual.

use std::error::Error;
use std::fmt::Write;
use std::process::Command;

const LIBRARIES: [&str; 5] = ["crypto", "ssl", "tss2-esys", "tss2-mu", "tss2-tctildr"];
/// With any of these, OpenSSL may not be the system's.
const OWN_OPENSSL: [&str; 3] = ["OPENSSL_DIR", "OPENSSL_LIB_DIR", "OPENSSL_STATIC"];

fn output(program: &str, arguments: &[&str]) -> Option<String> {
    let output = Command::new(program).args(arguments).env("LC_ALL", "C").output().ok()?;
    String::from_utf8(output.stdout).ok().filter(|_| output.status.success())
}

fn stubs(library: &str) -> Option<String> {
    let directory = output("pkg-config", &["--variable=libdir", &format!("lib{library}")])
        .or_else(|| output("pkg-config", &["--variable=libdir", library]))?;
    let file = format!("{}/lib{library}.so", directory.trim());
    println!("cargo::rerun-if-changed={file}");
    let headers = output("objdump", &["-p", &file])?;
    let soname = headers.lines().find_map(|line| line.trim().strip_prefix("SONAME"))?.trim();
    let mut stubs = String::new();
    for symbol in output("nm", &["-D", "--defined-only", &file])?.lines() {
        if let Some((_, function)) = symbol.split_once(" T ") {
            let name = function.split_once("@@").map_or(function, |(name, _)| name);
            // One with a single @ is an older version.
            if !name.contains('@') && !name.starts_with('_') {
                writeln!(stubs, "stub {name}, {soname}").ok()?;
            }
        }
    }
    Some(stubs)
}

fn main() -> Result<(), Box<dyn Error>> {
    println!("cargo::rerun-if-changed=late");
    OWN_OPENSSL.iter().for_each(|name| println!("cargo::rerun-if-env-changed={name}"));
    let is_usual = std::env::var("TARGET")? == "x86_64-unknown-linux-gnu";
    if !is_usual || OWN_OPENSSL.iter().any(|name| std::env::var_os(name).is_some()) {
        return Ok(());
    }
    let out = std::env::var("OUT_DIR")?;
    let all: String = LIBRARIES.into_iter().filter_map(stubs).collect();
    std::fs::write(format!("{out}/all.s"), format!(".include \"late/stubs.s\"\n{all}"))?;
    for (source, object) in [(&*format!("{out}/all.s"), "stubs.o"), ("late/bind.c", "bind.o")] {
        let object = format!("{out}/{object}");
        let flags = ["-O2", "-fPIC", "-c", source, "-o", &object];
        output("cc", &flags).ok_or_else(|| format!("cannot compile {source}"))?;
        println!("cargo::rustc-link-arg-bins={object}");
    }
    Ok(())
}
