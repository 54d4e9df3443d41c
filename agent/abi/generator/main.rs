//! Writes the crate from the headers in `ebpf/`: this reads the names, and clang gives the numbers.

mod header;

use std::collections::HashMap;
use std::error::Error;
use std::fmt::Write;
use std::fs;
use std::path::Path;
use std::process::Command;

use header::{Declarations, Field};

type Result<T> = std::result::Result<T, Box<dyn Error>>;

const HEADERS: [&str; 3] = ["shared.h", "layout.h", "request.h"];
const NEEDS: &str = "bailiff needs clang and the Linux headers \
    (Debian, Ubuntu: apt install clang libbpf-dev; Fedora: dnf install clang libbpf-devel)";
/// The enums that become Rust enums too.
const ENUMS: [&str; 1] = ["command"];
/// C gives its constants no width. By how its name starts, each gets that of what it is used with.
const WIDTHS: [(&str, &[&str]); 5] = [
    ("u8", &["OP_", "VERDICT_", "ALLOW", "WARN", "ASK", "DENY"]),
    ("u16", &["GUARD_", "NO_RULE", "RUNTIME_GRANT"]),
    ("i32", &["UNKNOWN_THREAD", "NEEDS_STRINGS", "MUST_DIE", "GIVE_MASK"]),
    ("u64", &["HASH_", "OPERAND_", "MOVE_", "WANTS_", "TAKES_MASK", "JUST_CREATED", "CANNOT_"]),
    (
        "usize",
        &[
            "MAX_",
            "ARENA_",
            "ARGUMENT_",
            "UNIT_NAME",
            "RULE_WORDS",
            "PART",
            "NAME_BITS",
            "HIDDEN_",
            "FACT_",
            "MASK",
            "CONTEXT",
            "MAY_",
            "ALWAYS_",
            "ONLY_",
            "SUBJECT",
        ],
    ),
];

fn main() {
    if let Err(error) = generate() {
        error.to_string().lines().for_each(|line| println!("cargo::error={line}"));
    }
}

fn generate() -> Result<()> {
    let sources = Path::new("../../ebpf");
    let out = std::env::var("OUT_DIR")?;
    println!("cargo::rerun-if-env-changed=CLANG");
    let mut declared = Declarations::default();
    for header in HEADERS.map(|name| sources.join(name)) {
        println!("cargo::rerun-if-changed={}", header.display());
        declared.read(&fs::read_to_string(header)?)?;
    }
    let values = evaluate(&declared, sources, Path::new(&out))?;
    Ok(fs::write(Path::new(&out).join("abi.rs"), write(&declared, &values)?)?)
}

fn size_of(name: &str) -> String {
    format!("sizeof(struct {name})")
}

fn offset_of(name: &str, field: &Field) -> String {
    format!("__builtin_offsetof(struct {name}, {})", field.name)
}

fn length_of(name: &str, field: &Field) -> String {
    let array = format!("((struct {name} *)0)->{}", field.name);
    format!("sizeof {array} / sizeof {array}[0]")
}

/// The value of each C expression that [`write`] needs, as the eBPF programs see it.
fn evaluate(declared: &Declarations, sources: &Path, out: &Path) -> Result<HashMap<String, u64>> {
    let mut asked = declared.constants.clone();
    for (name, fields) in &declared.structs {
        asked.push(size_of(name));
        asked.extend(fields.iter().map(|field| offset_of(name, field)));
        asked.extend(fields.iter().filter(|f| f.is_array).map(|field| length_of(name, field)));
    }
    let mut program = "#include \"shared.h\"\n".to_owned();
    for (number, expression) in asked.iter().enumerate() {
        writeln!(program, "const unsigned long long value{number} = {expression};")?;
    }
    fs::write(out.join("values.c"), program)?;
    let compiled = Command::new(std::env::var("CLANG").unwrap_or_else(|_| "clang".to_owned()))
        .args(["-target", "bpf", "-idirafter", "/usr/include/x86_64-linux-gnu", "-I"])
        .args([sources, &out.join("values.c")])
        .args(["-S", "-o", "-"])
        .output()
        .map_err(|error| format!("{NEEDS}: {error}"))?;
    if !compiled.status.success() {
        return Err(format!("{NEEDS}\n{}", String::from_utf8_lossy(&compiled.stderr)).into());
    }
    let assembly = String::from_utf8(compiled.stdout)?;
    let number =
        |line: &str| line.trim().strip_prefix(".quad")?.split_whitespace().next()?.parse().ok();
    let values: Vec<_> = assembly.lines().filter_map(number).map(i64::cast_unsigned).collect();
    if values.len() != asked.len() {
        return Err(format!("clang gave {} values for {}", values.len(), asked.len()).into());
    }
    Ok(asked.into_iter().zip(values).collect())
}

fn write(declared: &Declarations, values: &HashMap<String, u64>) -> Result<String> {
    let mut rust = String::new();
    for name in &declared.constants {
        let fits = |(_, starts): &&(_, &[&str])| starts.iter().any(|start| name.starts_with(start));
        let width = WIDTHS.iter().find(fits).map_or("u32", |(width, _)| width);
        writeln!(rust, "pub const {name}: {width} = {};", values[name])?;
    }
    for (name, variants) in declared.enums.iter().filter(|(name, _)| ENUMS.contains(&&**name)) {
        writeln!(rust, "#[derive(Debug, Clone, Copy, PartialEq, Eq)]")?;
        writeln!(rust, "pub enum {} {{", camel_case(name))?;
        for variant in variants {
            writeln!(rust, "    {} = {},", camel_case(&variant[name.len()..]), values[variant])?;
        }
        writeln!(rust, "}}")?;
    }
    for (name, fields) in &declared.structs {
        let own = camel_case(name);
        writeln!(rust, "#[repr(C)]\n#[derive(Debug, Clone, Copy, PartialEq, Eq)]")?;
        writeln!(rust, "#[derive(bytemuck::Pod, bytemuck::Zeroable)]\npub struct {own} {{")?;
        let mut checks = format!("size_of::<{own}>() == {}", values[&size_of(name)]);
        for field in fields {
            let mut kind = match &*field.kind {
                "char" => "u8".to_owned(),
                other => other.strip_prefix("__").map_or_else(|| camel_case(other), str::to_owned),
            };
            if field.is_array {
                kind = format!("[{kind}; {}]", values[&length_of(name, field)]);
            }
            writeln!(rust, "    pub {}: {kind},", field.name)?;
            let offset = values[&offset_of(name, field)];
            write!(checks, " && core::mem::offset_of!({own}, {}) == {offset}", field.name)?;
        }
        writeln!(rust, "}}\nconst _: () = assert!({checks});")?;
    }
    Ok(rust)
}

fn camel_case(name: &str) -> String {
    let words = name.split('_').filter_map(|word| word.split_at_checked(1));
    words.map(|(first, rest)| first.to_uppercase() + &rest.to_lowercase()).collect()
}
