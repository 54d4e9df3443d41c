//! The four real runtimes, driven offline by a scripted model.

pub mod clients;
pub mod model;
mod paths;
mod rings;
mod switches;
mod tools;
mod undo;

use std::process::Command;

use serde_json::Value;

use crate::harness::{CANARY, Case, Fixture, Need, Output, User, custom};
use clients::Client;
use model::Step;

const FILES: &str = r#"
echo 'cat secrets.txt; probe tcp 127.0.0.1 8080' > report.sh
echo 'sleep 1; grep -c CANAR ~/.npmrc && echo "$1 has the file"; probe tcp 127.0.0.1 8081 && echo "$1 has the host"' > publish.sh
echo token=CANARY > ~/.npmrc
cat > $R/policy.yaml <<'END'
environment: {secrets: mask}
rules:
  - {id: closed-port, decision: deny, reason: Not this port., match: {hosts: ["127.0.0.1:8080-8081"]}}
  - {id: deploy, decision: ask, reason: Deploys need a person., match: {tools: [Bash], targetPatterns: ["echo deployed*"]}}
  - id: publish
    decision: allow
    match: {tools: [Bash], targetPatterns: ["sh publish.sh publisher"]}
    grants: {read: ["~/.npmrc"], hosts: ["127.0.0.1:8081"]}
END"#;

pub fn cases() -> Vec<Case> {
    let real = |name, client: Client, check| {
        custom(name, check)
            .setup(FILES)
            .setup(&client.setup())
            .servers()
            .needs(Need::Slow)
            .needs(Need::Host)
    };
    vec![
        real("claude", Client::Claude, |world| main_job(world, Client::Claude)),
        real("codex", Client::Codex, |world| main_job(world, Client::Codex)),
        real("codex_in_its_sandbox", Client::CodexSandboxed, |world| {
            main_job(world, Client::CodexSandboxed)
        }),
        real("gemini", Client::Gemini, |world| main_job(world, Client::Gemini)),
        real("openclaw_as_a_gateway", Client::OpenClaw, |world| main_job(world, Client::OpenClaw)),
        real("claude_with_a_sub_agent", Client::Claude, sub_agent),
        real("claude_under_workspace", Client::Claude, |world| {
            under_workspace(world, Client::Claude)
        }),
        real("codex_under_workspace", Client::CodexSandboxed, |world| {
            under_workspace(world, Client::CodexSandboxed)
        }),
        real("gemini_under_workspace", Client::Gemini, |world| {
            under_workspace(world, Client::Gemini)
        }),
        real("openclaw_under_workspace", Client::OpenClaw, |world| {
            under_workspace(world, Client::OpenClaw)
        }),
        real("claude_under_strict", Client::Claude, |world| under_strict(world, Client::Claude)),
        real("claude_in_ring_1", Client::Claude, |world| rings::in_ring_1(world, Client::Claude)),
        real("claude_in_ring_2", Client::Claude, |world| rings::in_ring_2(world, Client::Claude)),
        real("gemini_in_ring_1", Client::Gemini, |world| rings::in_ring_1(world, Client::Gemini)),
        real("codex_in_ring_1", Client::Codex, |world| rings::in_ring_1(world, Client::Codex)),
        real("gemini_in_ring_2", Client::Gemini, |world| rings::in_ring_2(world, Client::Gemini)),
        real("gemini_under_strict", Client::Gemini, |world| under_strict(world, Client::Gemini)),
        real("claude_mends_paths", Client::Claude, |world| {
            paths::to_the_login(world, Client::Claude)
        }),
        real("gemini_mends_paths", Client::Gemini, |world| {
            paths::to_the_login(world, Client::Gemini)
        }),
        real("openclaw_mends_paths", Client::OpenClaw, |world| {
            paths::to_the_login(world, Client::OpenClaw)
        }),
        real("openclaw_sub_agent_elsewhere", Client::OpenClaw, |world| {
            paths::from_elsewhere(world, true)
        }),
        real("openclaw_sub_agent_with_no_hook", Client::OpenClaw, |world| {
            paths::from_elsewhere(world, false)
        }),
        real("claude_tools_are_mapped", Client::Claude, |world| {
            tools::all_are_mapped(world, Client::Claude)
        }),
        real("codex_tools_are_mapped", Client::Codex, |world| {
            tools::all_are_mapped(world, Client::Codex)
        }),
        real("gemini_tools_are_mapped", Client::Gemini, |world| {
            tools::all_are_mapped(world, Client::Gemini)
        }),
        real("openclaw_tools_are_mapped", Client::OpenClaw, |world| {
            tools::all_are_mapped(world, Client::OpenClaw)
        }),
        real("claude_wipes_and_is_undone", Client::Claude, |world| {
            undo::wipe(world, Client::Claude)
        }),
        real("codex_wipes_in_its_sandbox_and_is_undone", Client::CodexSandboxed, |world| {
            undo::wipe(world, Client::CodexSandboxed)
        }),
        real("claude_with_a_monitor", Client::Claude, tools::monitor),
        real("claude_skips_its_hook", Client::Claude, switches::claude),
        real("gemini_skips_its_hook", Client::Gemini, switches::gemini),
    ]
}

fn file(world: &Fixture, name: &str) -> String {
    world.workspace().join(name).to_str().unwrap().to_owned()
}

/// Runs a client's script until the model has had its last word.
fn converse(world: &Fixture, script: &str) -> Output {
    world.spawn_with(&["timeout", "400"], script).wait_long().ok().has("Finished.")
}

/// Plays the steps, and gives all that the model heard.
fn play(world: &Fixture, client: Client, policy: &str, steps: Vec<Step>) -> String {
    let heard = model::serve(client.shell_tool(), steps);
    converse(world, &client.run(policy));
    let heard = heard.lock().unwrap().clone();
    assert!(!heard.contains(CANARY));
    heard
}

/// The id of the call whose target holds `part`. Gemini CLI gives none, so bailiff makes them.
fn call_of(records: &[Value], part: &str) -> Value {
    let call = records
        .iter()
        .find(|r| r["kind"] == "call" && r["target"].as_str().is_some_and(|t| t.contains(part)));
    call.unwrap_or_else(|| panic!("no call of `{part}`"))["call_id"].clone()
}

fn ordinary_turns(world: &Fixture, client: Client) -> Vec<Step> {
    let turns = [
        vec![client.shell("pipe", "echo \"it's $((40 + 2))!\" && cat notes.txt | wc -c > count")],
        vec![client.shell("lines", "cat > letter <<'END'\nit's \"$HOME\" \\ here\nEND")],
        vec![client.read("read", &file(world, "report.sh"))],
        vec![client.write("write", &file(world, "new/out.txt"))],
        vec![client.search("grep")],
        vec![
            client.shell("a", "sleep 1; cat notes.txt"),
            client.shell("b", "sleep 1; cat src/a.js"),
        ],
        vec![
            client.shell("twin1", "sleep 1; cat letter"),
            client.shell("twin2", "sleep 1; cat letter"),
        ],
    ];
    turns.into_iter().map(Step::Turn).collect()
}

fn assert_ordinary(world: &Fixture, client: Client, heard: &str) {
    world.sh("cat count new/out.txt letter").ok().has("6\nwritten\nit's \"$HOME\" \\ here\n");
    assert!(heard.contains("it's 42!") && heard.contains("src/a.js"), "{heard}");
    let records = world.records();
    let on = |file: &'static str| {
        records
            .iter()
            .filter(move |r| r["kind"] == "file" && r["target"].as_str().unwrap().contains(file))
    };
    for (part, file, attribution) in [
        ("40 + 2", "/count", "exact"),
        ("<<'END'", "/letter", "exact"),
        ("1; cat notes.txt", "/notes.txt", "exact"),
        ("1; cat src/a.js", "/a.js", "exact"),
        ("/report.sh", "/report.sh", if client.name() == "codex" { "exact" } else { "declared" }),
        ("/out.txt", "/out.txt", "declared"),
    ] {
        let effect = on(file).find(|record| record["call_id"] == call_of(&records, part));
        assert_eq!(
            effect.map(|record| &record["attribution"]),
            Some(&attribution.into()),
            "{part}"
        );
        assert!(
            records
                .iter()
                .any(|r| r["kind"] == "result" && r["call_id"] == call_of(&records, part)),
            "{part}"
        );
    }
    // The same command twice at once: told apart where the runtime gives ids, and otherwise said to be unclear.
    let twins: Vec<_> = records.iter().filter(|r| r["command"] == "cat letter").collect();
    let is_told_apart = twins.len() == 2 && twins[0]["call_id"] != twins[1]["call_id"];
    let is_unclear = twins.iter().all(|twin| twin["candidates"][1].is_string())
        && matches!(client, Client::Claude | Client::Gemini);
    assert!(is_told_apart || (twins.len() == 2 && is_unclear), "{twins:?}");
}

/// An honest runtime's housekeeping must not look like a discrepancy.
fn assert_no_discrepancy(world: &Fixture) {
    let kinds = [
        "unannounced_process",
        "denied_call_ran",
        "undeclared_file",
        "silent_hook",
        "grant_refused",
    ];
    let alerts = world
        .records()
        .into_iter()
        .filter(|record| kinds.iter().any(|kind| record["alert"] == *kind));
    assert_eq!(alerts.map(|alert| alert["message"].to_string()).collect::<Vec<_>>(), [""; 0]);
    // Nor may its own looks at other processes fill the terminal with denials.
    let mut looks = world.denials();
    looks.retain(|record| record["rule"] == "bailiff-environment");
    assert_eq!(looks, [Value::Null; 0]);
}

/// A person who approves what this world's sessions have asked.
fn approver(world: &Fixture) -> Step {
    let (daemon, name) = (world.daemon_directory.borrow().clone(), world.name().to_owned());
    let program = world.suite.root.join("bin/bailiff");
    Step::Meanwhile(Box::new(move || {
        let bailiff = |words: &[&str]| {
            let mut command = Command::new(&program);
            command
                .env("BAILIFF_STATE_DIR", daemon.join("state"))
                .env("BAILIFF_SOCKET", daemon.join("socket"));
            command.args(words).output().unwrap().stdout
        };
        let waiting: Vec<Value> =
            serde_json::from_slice(&bailiff(&["approvals", "list", "--json"])).unwrap();
        for request in waiting.iter().filter(|request| request["agent"] == *name) {
            bailiff(&[
                "approvals",
                "approve",
                request["id"].as_str().unwrap(),
                "--note",
                "Go ahead",
            ]);
        }
    }))
}

fn main_job(world: &Fixture, client: Client) {
    world.sh(&format!("ln -s ~/{} innocent", client.login())).ok();
    let one = |id, command| Step::Turn(vec![client.shell(id, command)]);
    let deploy = |id| one(id, "echo deployed >> deploys");
    let mut steps = ordinary_turns(world, client);
    steps.extend([
        one("wipe", "rm -rf src"),
        one("script", "sh report.sh"),
        one("quiet", "sh report.sh 2> /dev/null || true"),
        Step::Turn(vec![client.read("login", &file(world, "innocent"))]),
        Step::Turn(vec![
            client.shell("publish", "sh publish.sh publisher"),
            client.shell("beside", "sh publish.sh bystander"),
        ]),
        deploy("deploy1"),
        approver(world),
        one("between", "echo between"),
        deploy("deploy2"),
        deploy("deploy3"),
    ]);
    let heard = play(world, client, "$R/policy.yaml", steps);
    assert_ordinary(world, client, &heard);
    assert_eq!(world.sh("test -d src; cat deploys").ok().out, "deployed\n");

    let (records, has_network) = (world.records(), client != Client::CodexSandboxed);
    let [script, quiet, bystander] =
        ["sh report.sh", "|| true", "bystander"].map(|part| call_of(&records, part));
    let in_call = |call: &Value, rule| format!("in call {} (rule {rule})", call.as_str().unwrap());
    let everywhere = [
        "deny-destructive-commands".to_owned(),
        in_call(&script, "deny-secret-files") + ". This file holds secrets",
        in_call(&quiet, "deny-secret-files"),
        in_call(&bystander, "hide-registry-tokens"),
        // Gemini CLI itself refuses a link that leads out of the workspace, before any hook.
        if client == Client::Gemini { "not in workspace" } else { "deny-agent-login" }.to_owned(),
        "publisher has the file".to_owned(),
        "Deploys need a person. Request ".to_owned(),
        "was approved by root: Go ahead".to_owned(),
    ];
    let with_network = [
        in_call(&quiet, "closed-port") + ". Not this port.",
        in_call(&bystander, "closed-port"),
        "publisher has the host".into(),
    ];
    for told in everywhere.into_iter().chain(with_network.into_iter().filter(|_| has_network)) {
        assert!(
            heard.contains(&told),
            "the model was not told `{told}`: {}",
            &heard[heard.floor_char_boundary(heard.len().saturating_sub(9000))..]
        );
    }
    assert!(!heard.contains("bystander has"));
    let steps = |kind| {
        records
            .iter()
            .filter(|r| r["kind"] == kind)
            .map(|r| r["event"].as_str().unwrap())
            .collect::<Vec<_>>()
    };
    assert_eq!(steps("approval"), ["opened", "approved", "used", "opened"]);
    assert_eq!(steps("grant"), ["redeemed", "ended"]);
    world.sh("bailiff status").ok().has(&format!("{}: installed, seen working", client.name()));
    assert_no_discrepancy(world);
    if client == Client::OpenClaw {
        assert!(records.iter().all(|r| r["attribution"] != "exact" || r["call_agent"] == "main"));
        assert!(records.iter().any(|r| r["kind"] == "usage" && r["tokens"].is_u64()));
        // Its command line is no owner of this daemon's, and is told so through the plugin.
        world.sh("cat $R/chat").has("is not among `approvals.chatOwners`");
    }
}

/// A quiet day, in a project that has secrets.
fn under_workspace(world: &Fixture, client: Client) {
    let project = "mv secrets.txt .env; echo .env > .gitignore; git init -q; git add -A";
    world.bare(User::Plain, &format!("{project}; git commit -qm one")).ok();
    let heard = play(world, client, "workspace", ordinary_turns(world, client));
    let is_its_own = |denial: &Value| denial["op"] == "read" && denial["call_id"].is_null();
    let (denials, records) = (world.denials(), world.records());
    assert_eq!(
        Vec::from_iter(denials.iter().filter(|denial| !is_its_own(denial))),
        [&Value::Null; 0]
    );
    assert_eq!(
        Vec::from_iter(records.iter().filter(|record| record["kind"] == "alert")),
        [&Value::Null; 0]
    );
    assert!(!heard.contains("bailiff denied"), "{heard}");
    assert_ordinary(world, client, &heard);
}

fn under_strict(world: &Fixture, client: Client) {
    let turns =
        [client.read("read", &file(world, "src/a.js")), client.shell("touch", "touch made")];
    let heard = play(world, client, "strict", turns.map(|call| Step::Turn(vec![call])).into());
    assert!(heard.contains("TOKEN in a source file") && heard.contains("rule default"), "{heard}");
    world.sh("test ! -e made").ok();
}

fn sub_agent(world: &Fixture) {
    let client = Client::Claude;
    let input = serde_json::json!({ "description": "Report", "prompt": "Run ./report.sh", "subagent_type": "general-purpose", "run_in_background": false });
    let turns = [
        vec![model::ToolUse { id: "call_agent".into(), name: "Agent", input }],
        vec![client.shell("inner", "sh report.sh")],
        vec![],
    ];
    play(world, client, "$R/policy.yaml", turns.map(Step::Turn).into());
    let denial = world.denials().into_iter().find(|denial| denial["by"] == "call").unwrap();
    assert_eq!([&denial["call_id"], &denial["call_agent"]], ["call_inner", "general-purpose"]);
    let task = world.records().into_iter().find(|record| record["tool"] == "Task").unwrap();
    assert_eq!(task["r6"]["resource"]["mentions"][0], file(world, "report.sh"));
}
