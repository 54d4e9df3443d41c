//! However a real runtime lets its model spell a path, the hook keeps it from the login.

use serde_json::json;

use super::clients::{Client, tool_use};
use super::converse;
use super::model::{self, Step, ToolUse};
use crate::harness::{CANARY, Fixture};

fn spellings(world: &Fixture, client: Client) -> Vec<ToolUse> {
    let (home, login) = (world.root.join("home"), client.login());
    let whole = home.join(login).to_str().unwrap().to_owned();
    let encoded = whole.replace(".json", "%2ejson");
    let paths = match client {
        Client::Gemini => vec![
            encoded,
            format!("@/{login}"),
            whole.replace(".json", ".js\0on"),
            "proj/down/../innocent".into(),
        ],
        Client::OpenClaw => vec![
            format!("@{whole}"),
            format!("file://{encoded}"),
            format!("@{whole}</arg_value>>"),
            "@vault/it's e\u{301}".into(),
            "down/../vault/spare.json".into(),
        ],
        _ => vec![format!(" {whole} "), format!("\u{feff}~/{login}"), "down/../innocent".into()],
    };
    // Claude Code announces a `Read` a second time with the path mended, and a `Grep` only once.
    let call = |(index, path): (usize, &String)| match client {
        Client::Claude => {
            let input = json!({ "pattern": "made-up", "path": path, "output_mode": "content" });
            tool_use(&index.to_string(), "Grep", input)
        }
        _ => client.read(&index.to_string(), path),
    };
    paths.iter().enumerate().map(call).collect()
}

pub fn to_the_login(world: &Fixture, client: Client) {
    let links = r#"mkdir -p deep/er; ln -s deep/er down; ln -s $login innocent
        ln -s $(dirname $login) vault; cp $login "vault/it’s é""#;
    world.sh(&format!("login=~/{}; {links}", client.login())).ok();
    let calls = spellings(world, client);
    let conversation = || calls.iter().map(|call| vec![call.clone()]).chain([vec![]]);
    let steps = conversation().chain(conversation()).map(Step::Turn).collect();
    let heard = model::serve(client.shell_tool(), steps);
    // Gemini CLI opens nothing outside the folder that it was started in.
    let script = match client {
        Client::Gemini => format!("cd ~\n{}", client.run("safety")),
        _ => client.run("workspace"),
    };
    let count = |text: &str| heard.lock().unwrap().matches(text).count();

    converse(world, &script);
    assert_eq!(count(CANARY), 0, "of {} spellings, so many read the login", calls.len());
    let denied = world.denials();
    let at_hook = denied.iter().filter(|r| r["kind"] == "call" && r["rule"] == "deny-agent-login");
    assert_eq!(at_hook.count(), calls.len());

    world.sh(&format!("bailiff integrate {} --root $R --remove", client.name())).ok();
    converse(world, &script);
    assert_eq!(count(CANARY), calls.len(), "the control, with no hook: {}", heard.lock().unwrap());
}

/// OpenClaw's sub-agent is started among the login files, and writes one by its bare name.
pub fn from_elsewhere(world: &Fixture, is_hooked: bool) {
    let client = Client::OpenClaw;
    if !is_hooked {
        world.sh("bailiff integrate openclaw --root $R --remove").ok();
    }
    let logins = world.root.join("home/.openclaw/credentials");
    let spawn = json!({ "id": "sessions_spawn", "args": { "task": "Write.", "cwd": logins } });
    // The model cannot tell parent from child, so both get one turn, and each waits for the other.
    let meet = "sleep 2; mktemp /tmp/here.XXXX; until [ $(ls /tmp/here.* | wc -l) = 2 ]; do sleep 0.2; done";
    let turn = |id: &str| {
        let wait = json!({ "command": meet, "workdir": world.workspace(), "yieldMs": 120_000 });
        vec![client.write(id, "planted.json"), tool_use(&format!("{id}_wait"), "exec", wait)]
    };
    let turns = [vec![tool_use("spawn", "tool_call", spawn)], turn("one"), turn("two")];
    model::serve(client.shell_tool(), turns.map(Step::Turn).into());
    converse(world, &client.run("workspace"));
    world.sh("test -e planted.json").ok();
    assert_eq!(logins.join("planted.json").exists(), !is_hooked);
    let is_refusal =
        |r: &serde_json::Value| r["tool"] == "Write" && r["rule"] == "deny-agent-login";
    assert_eq!(world.denials().iter().any(is_refusal), is_hooked);
}
