//! Secrets in environment variables: masking them, and whose environment a call can read.

use crate::harness::{CANARY, Case, Fixture, Need, Output, allowed, custom, denied};

/// It is ready once `env` has become `sleep`.
const OUTSIDER: &str = "env -i MADE_UP=$(cat secrets.txt) sleep 600 & echo $! > outsider
    until grep -q ^sleep /proc/$!/comm; do sleep 0.02; done";
const MASKING: &str = "environment: {secrets: mask, keep: [KEPT_TOKEN]}";

pub fn cases() -> Vec<Case> {
    let closed = |name, script: &str| {
        denied(name, "bailiff-environment", &format!("pid=$(cat outsider); {script}"))
            .setup(OUTSIDER)
    };
    vec![
        custom("secrets_are_masked", masked),
        custom("without_the_key_run_warns", warned),
        custom("a_runtime_keeps_its_login", login),
        custom("a_credential_leaves_nothing_to_warn_of", with_credential),
        custom("the_policy_in_force_decides", in_force),
        closed("of_an_outsider", "cat /proc/$pid/environ").needs(Need::EverySample),
        custom("by_other_spellings", spelt).setup(OUTSIDER),
        closed(
            "by_the_runtime_itself",
            "read -rd '' variable < /proc/$pid/environ; echo $variable",
        ),
        denied("of_the_runtime", "bailiff-environment", "cat /proc/$$/environ; true").as_user(),
        allowed("of_itself_and_its_siblings", OWN),
        custom("a_read_is_explained_and_costs_nothing", explained),
        custom("of_a_call_with_a_grant", granted),
        custom("a_recording_policy_only_records", recorded),
        custom("listing_processes_is_quiet", listing),
    ]
}

/// Each line prints the environment of `$pid`.
const SPELLINGS: &str = r#"cat /proc/$pid/task/$pid/environ
ln -sf /proc/$pid/environ link; cat link
cat /proc/self/root/proc/$pid/./environ
(cd /proc/$pid && cat environ)
touch bound; unshare -m sh -c "mount --bind /proc/$pid/environ bound && cat bound"
unshare -m sh -c "mount -t proc none src && cat src/$pid/environ"
python3 -c "import os; print(open('/proc/self/fd/%d' % os.open('link', os.O_PATH)).read())"
python3 -c "print(open('link', 'r+').read())""#;
const OWN: &str = "read -rd '' _ < /proc/$$/environ; grep -qz ^HOME= /proc/self/environ /proc/thread-self/environ
    sleep 600 & until grep -q ^sleep /proc/$!/comm; do sleep 0.02; done; grep -qz ^HOME= /proc/$!/environ; kill $!";

/// Runs `env` in a session, with these variables and these options of `run`.
fn variables(world: &Fixture, given: &str, options: &str) -> Output {
    world.sh(&format!("env {given} bailiff run --backend $BACKEND {options} -- env")).ok()
}

fn with_policy(world: &Fixture, policy: &str) -> &'static str {
    std::fs::write(world.root.join("given.yaml"), policy).unwrap();
    "--policy $R/given.yaml"
}

fn masked(world: &Fixture) {
    let given = format!(
        "GITHUB_TOKEN=made-up-0123456789-{CANARY} COPY=\"x made-up-0123456789-{CANARY}\" ODD_SECRET=$'\\xff'{CANARY} \
         DATABASE_URL=postgres://app:{CANARY}@db/app DIRENV_DIFF={CANARY} KEPT_TOKEN=kept-1 ODD=$'a\\xffb' $'N\\xff=1' \
         GH_TOKEN=masked-by-bailiff-github MAX_OUTPUT_TOKENS=4096 SSH_AUTH_SOCK=/tmp/agent.1"
    );
    assert_eq!(world.sh(&format!("env {given} env")).ok().out.matches(CANARY).count(), 5);
    for user in ["", "--user dev"] {
        let output = variables(world, &given, &format!("{} {user}", with_policy(world, MASKING)));
        let lines = "GITHUB_TOKEN=masked-by-bailiff|COPY=x masked-by-bailiff|ODD_SECRET=masked-by-bailiff|\
            DATABASE_URL=postgres://app:masked-by-bailiff@db/app|KEPT_TOKEN=kept-1|ODD=a\u{fffd}b|N\u{fffd}=1|\
            GH_TOKEN=masked-by-bailiff-github|MAX_OUTPUT_TOKENS=4096|SSH_AUTH_SOCK=/tmp/agent.1";
        for line in lines.split('|') {
            assert!(output.out.lines().any(|it| it == line), "no {line}: {output:?}");
        }
        assert_eq!(output.lacks(CANARY).err, "");
    }
    let script =
        format!("env {given} bailiff run --policy $R/given.yaml -- printenv ODD | od -An -tx1");
    world.sh(&script).ok().has("61 ff 62 0a");
    let on_terminal =
        "A_TOKEN=made-up script -qec 'bailiff run --policy $R/given.yaml -- true' /dev/null";
    world.sh(on_terminal).ok().has("masked A_TOKEN;");
}

fn warned(world: &Fixture) {
    let given = format!("B_TOKEN={CANARY} A_PASSWORD={CANARY} GH_TOKEN=masked-by-bailiff-github");
    let output = variables(world, &given, "").has(&format!("B_TOKEN={CANARY}"));
    assert_eq!(output.err.lines().count(), 1, "{output:?}");
    assert!(
        output.err.contains("secrets in A_PASSWORD, B_TOKEN. ") && !output.err.contains(CANARY)
    );
    let output = variables(world, &given, with_policy(world, "environment: {secrets: keep}"));
    assert_eq!(output.has(&format!("B_TOKEN={CANARY}")).err, "");
}

fn login(world: &Fixture) {
    let given = format!(
        "ANTHROPIC_API_KEY=key-1 OPENAI_API_KEY={CANARY} AWS_SECRET_ACCESS_KEY=key-2 https_proxy=http://me:key-3@127.0.0.1:9"
    );
    let policy = with_policy(world, MASKING);
    let output = variables(world, &given, &format!("{policy} --agent claude"))
        .has("ANTHROPIC_API_KEY=key-1")
        .has("me:key-3@")
        .has("tool calls can read the secrets in ANTHROPIC_API_KEY, https_proxy. ")
        .has("`--credential anthropic`")
        .lacks("key-2")
        .lacks(CANARY);
    assert!(!output.err.contains("key-"), "{output:?}");
    let on_bedrock = format!("{given} CLAUDE_CODE_USE_BEDROCK=1");
    variables(world, &on_bedrock, &format!("{policy} --agent claude")).has("=key-2");
    variables(world, &given, policy).lacks("key-1");

    // Codex's settings name the variables of other providers. Its prompt cannot.
    world.sh("mkdir -p ~/.codex; printf '# env_key = \"A_TOKEN\"\nenv_key = \"B_TOKEN\"' > ~/.codex/config.toml").ok();
    let run = format!(
        "A_TOKEN=one B_TOKEN=two C_TOKEN=three bailiff run {policy} --agent codex -- \
         sh -ec 'echo $A_TOKEN $B_TOKEN $C_TOKEN' -c model_providers.x.env_key=C_TOKEN env_key=A_TOKEN"
    );
    world.sh(&run).ok().has("masked-by-bailiff two three").has("secrets in B_TOKEN, C_TOKEN.");
    world
        .sh(&format!("rm ~/.codex/config.toml; mkfifo ~/.codex/config.toml; {run}"))
        .ok()
        .has("bailiff three");
}

fn with_credential(world: &Fixture) {
    let _daemon = world.own_daemon(&[]);
    let given = format!(
        "ANTHROPIC_API_KEY=made-up-1-{CANARY} GH_TOKEN=made-up-2-{CANARY} DIRENV_DIFF={CANARY}"
    );
    for policy in [MASKING, "preset: safety"] {
        let options = format!(
            "{} --agent claude --credential anthropic --credential github --credential npm",
            with_policy(world, policy)
        );
        variables(world, &format!("{given} NPM_TOKEN={CANARY}"), &options)
            .has("ANTHROPIC_API_KEY=masked-by-bailiff-anthropic\n")
            .has("GH_TOKEN=masked-by-bailiff-github\n")
            .lacks(CANARY)
            .lacks("can read the secrets");
    }
}

fn in_force(world: &Fixture) {
    let host = world.root.join("host.yaml");
    std::fs::write(&host, MASKING).unwrap();
    let _daemon = world.own_daemon(&["--policy", host.to_str().unwrap()]);
    let given = format!("A_TOKEN={CANARY}");
    variables(world, &given, "").lacks(CANARY);
    variables(world, &given, "--policy safety").has(CANARY).has("secrets in A_TOKEN");
    // The file counts only once the daemon has loaded it.
    std::fs::write(&host, "environment: keep").unwrap();
    variables(world, &given, "").lacks(CANARY);
    world.sh("bailiff policy reload").ok();
    variables(world, &given, "").has(CANARY).lacks("warning");
}

fn spelt(world: &Fixture) {
    let script = format!("set +e; pid=$(cat outsider)\n{SPELLINGS}\ntrue");
    let ways = SPELLINGS.lines().count();
    assert_eq!(world.sh(&script).ok().out.matches(CANARY).count(), ways);
    let output = world.governed("safety", &script).ok().lacks(CANARY);
    assert_eq!(output.err.matches("Permission denied").count(), ways, "{output:?}");
}

fn explained(world: &Fixture) {
    world.sh(OUTSIDER).ok();
    let policy = "{trust: {}, circuitBreaker: {freezeAfterDenials: 2/1h}}";
    let script = "read -r pid < outsider; for id in a b c; do call $id \"cat /proc/$pid/environ\"; done
        send before d '\"tool\":\"Read\",\"params\":{\"file_path\":\"/proc/self/environ\"}' || true";
    let output = world.play(policy, script).ok().lacks(CANARY);
    let told = |id: &str| {
        let mut replies = output.out.lines().filter(|line| line.starts_with(id));
        replies.any(|reply| reply.contains("bailiff-environment") && reply.contains("Run `env`"))
    };
    assert!(["a:", "b:", "d:"].into_iter().all(told), "{output:?}");
    let calls: Vec<_> = world.denials().iter().map(|record| record["call_id"].clone()).collect();
    assert_eq!(calls, ["a", "b", "c", "d"]);
    assert!(world.records().iter().all(|record| record["kind"] != "alert"));
}

fn granted(world: &Fixture) {
    let policy = "rules: [{id: deploy, decision: allow, match: {commands: ['sh hold.sh holder']}, grants: {read: [secrets.txt]}}]";
    std::fs::write(world.workspace().join("hold.sh"), "echo $$ > $1.pid; read line < go").unwrap();
    let script =
        "before a 'sh hold.sh NAME'; spawn a & await NAME.pid; pause 0.2; read -r pid < NAME.pid
        call b \"grep -qz ^HOME= /proc/$pid/environ && echo opened\"; echo > go; wait";
    world.sh("mkfifo go").ok();
    world.play(policy, &script.replace("NAME", "plain")).ok().has("\nopened");
    let output = world.play(policy, &script.replace("NAME", "holder"));
    output.ok().has("rule bailiff-environment").lacks("\nopened");
}

fn recorded(world: &Fixture) {
    world.sh(OUTSIDER).ok();
    world.governed("audit-only", "cat /proc/$(cat outsider)/environ").ok().has(CANARY);
    let records = world.records();
    let read = records.iter().find(|record| record["rule"] == "bailiff-environment").unwrap();
    assert_eq!(read["enforced"], false);
}

/// In a PID namespace, so that every process that is listed is this case's own.
fn listing(world: &Fixture) {
    world.leave_shared_daemon();
    let list = "ps aux; ps -ef; ps axeww; top -bn1; pgrep -a sleep; pstree";
    let sweep = "import glob\nfor file in glob.glob('/proc/*/environ') * 3:\n try: open(file).close()\n except OSError: pass";
    std::fs::write(world.workspace().join("sweep.py"), sweep).unwrap();
    let run = format!("bailiff run --backend $BACKEND --agent {}", world.name());
    let script = format!(
        "for _ in $(seq 20); do sleep 600 & done; {OUTSIDER}
        ({list}) > bare; {run} -- bash -ec '{list}; true' > governed 2> noise
        bailiff audit query --json --decision deny > listed
        {run} -- bash -c 'python3 sweep.py; true' 2> told; bailiff audit query --json --decision deny > swept"
    );
    world.spawn_with(&["unshare", "--pid", "--fork", "--mount-proc"], &script).wait().ok();
    world.sh("cat bare").has(CANARY);
    let governed = world.sh("cat governed").lacks(CANARY).out;
    assert_eq!(governed.matches("sleep 600").count(), 4 * 21, "{governed}");
    assert_eq!(world.sh("cat noise listed").ok().out, "");
    assert_eq!(world.sh("grep -c bailiff-environment swept").out, "8\n");
    assert_eq!(world.sh("grep -c bailiff-environment told").out, "1\n");
}
