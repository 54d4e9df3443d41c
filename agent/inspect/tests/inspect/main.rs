//! The scanner, redaction and the intent classifier, through the public interface.
#![allow(clippy::unwrap_used, reason = "test helpers")]

mod intent;
mod masks;
mod redaction;
mod scanning;
mod variables;

const BASE62: &str = "ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789";
const HEX: &str = "0123456789abcdef";

/// Keys are made as the tests run, so that no file here holds anything like a live one.
fn drawn(alphabet: &str, length: usize, seed: u64) -> String {
    let mut state = seed.wrapping_add(1).wrapping_mul(0x9e37_79b9_7f4a_7c15);
    let draw = |_| {
        state = state.wrapping_mul(6_364_136_223_846_793_005).wrapping_add(1);
        char::from(alphabet.as_bytes()[(state >> 33) as usize % alphabet.len()])
    };
    (0..length).map(draw).collect()
}

fn random(length: usize) -> String {
    drawn(BASE62, length, length as u64)
}

fn armoured(kind: &str, line_break: &str) -> String {
    let body = [drawn(BASE62, 64, 1), drawn(BASE62, 64, 2), random(10) + "=="].join(line_break);
    format!("-----BEGIN {kind}-----{line_break}{body}{line_break}-----END {kind}-----")
}

/// A credential of each shape, by the name of its pattern.
fn credentials() -> Vec<(&'static str, String)> {
    let key = |prefix: &str, length| format!("{prefix}{}", random(length));
    vec![
        ("anthropic", key("sk-ant-api03-", 93)),
        ("openai", key("sk-", 48)),
        ("openai", key("sk-proj-", 100)),
        ("github", key("ghp_", 36)),
        ("github", key("github_pat_", 82)),
        ("gitlab", key("glpat-", 20)),
        ("aws", key("AKIA", 16).to_uppercase()),
        ("google", key("AIza", 35)),
        ("slack", key("xoxb-", 40)),
        ("stripe", key("sk_live_", 24)),
        ("npm", key("npm_", 36)),
        ("pypi", key("pypi-AgE", 80)),
        ("huggingface", key("hf_", 34)),
        ("sendgrid", key("SG.", 22) + &key(".", 43)),
        ("digitalocean", format!("dop_v1_{}", drawn(HEX, 64, 0))),
        ("docker", key("dckr_pat_", 27)),
        ("vault", key("hvs.", 24)),
        ("jwt", key("eyJ", 17) + &key(".eyJ", 40) + &key(".", 43)),
        ("private_key", armoured("OPENSSH PRIVATE KEY", "\n")),
        ("private_key", armoured("RSA PRIVATE KEY", "\\n")),
        ("private_key", armoured("PRIVATE KEY", "\r\n    12\t")),
        ("generic", random(40)),
    ]
}

/// Text that is random, long or near a telling word, and no secret.
fn ordinary() -> Vec<String> {
    let hex = |length| drawn(HEX, length, 7);
    let mut all = vec![
        format!("git checkout {}", hex(40)),
        format!("{}-{}-{}-{}-{}", hex(8), hex(4), hex(4), hex(4), hex(12)),
        format!("checksum = \"{}\"", hex(64)),
        format!("\"integrity\": \"sha512-{}==\",", random(86)),
        format!("golang.org/x/text v0.3.0/go.mod h1:{}=", random(43)),
        format!("pkg/__init__.py,sha256={},120", random(43)),
        format!("docker pull debian@sha256:{}", hex(64)),
        format!("ssh-ed25519 AAAAC3{} me@host", random(62)),
        format!("key fingerprint is SHA256:{}", random(43)),
        format!("/nix/store/{}-glibc-2.39/lib", random(32).to_lowercase()),
        format!("/tmp/build/{}/out", random(40)),
        format!("https://docs.example.com/document/d/{}/edit", random(44)),
        format!("assets/{0}.js {0}.png", random(36)),
        format!("toolu_01{} call_{}", random(30), random(32)),
        format!("{{\"requestId\": \"{}\"}}", random(36)),
        format!("<img src=\"data:image/png;base64,{}\">", random(200)),
        format!("?pageToken={}", random(48)),
        format!("task-{}", hex(32)),
        armoured("CERTIFICATE", "\n"),
    ];
    all.extend(include_str!("ordinary.txt").lines().map(str::to_owned));
    all
}
