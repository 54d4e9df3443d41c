//! One message on a socket of the daemon's.

use bailiff_messages::{Order, Reply};
use bailiff_policy::{Bindings, Compiled, Variable};
use bailiff_protocol::{Answer, Request};
use serde_json::json;

use crate::samples::{self, HOME, HOST, WORKSPACE, passed_on};

/// What is read can be passed on, and a session's variables compile or are refused.
pub fn check(input: &[u8]) -> bool {
    let order = passed_on::<Order>(input);
    if let Some(Order::Start { session, .. } | Order::StartOwn { session, .. }) = &order {
        drop(Compiled::new(HOST.policy().clone(), session.bindings.clone()));
    }
    order.is_some()
        | passed_on::<Request>(input).is_some()
        | passed_on::<Answer>(input).is_some()
        | passed_on::<Reply>(input).is_some()
}

/// A message of most kinds.
pub fn seeds() -> Vec<Vec<u8>> {
    let mut bindings = Bindings::new(HOME, WORKSPACE);
    bindings.add_path(Variable::GitDir, "/h/w/.git");
    bindings.add_below(Variable::AgentState, "/h/.agent", "log");
    bindings.add_agent_url("https://model.test");
    bindings.real_paths.insert("/h/w".into(), "/data/w".into());
    bindings.real_programs.insert("git".into(), vec!["/usr/bin/git".into()]);
    bindings.link_targets.push(("deny-secret-files".into(), "/data/key".into()));
    let session = json!({ "agent": "a", "command": "sh", "uid": 1, "backend": "seccomp", "bindings": bindings,
        "policy": { "origin": "p", "text": "preset: strict" }, "search_path": "/bin" });
    let hook = |moment| json!({ "hook": { "runtime": "claude", "cwd": "/", "home": "/h", "moment": moment } });
    let messages = [
        json!("status"),
        json!("reload"),
        json!({ "start": { "state_dir": "/s", "session": session } }),
        json!({ "attach": { "pid": 2, "agent": "a", "workspace": "/w" } }),
        json!({ "records": bailiff_ledger::Filter::default() }),
        json!({ "exited": { "session": "s", "code": 1 } }),
        json!({ "set_trust": { "agent": "a", "to": { "score": 1.5, "ring": 2, "role": "admin" } } }),
        json!({ "decide": { "ids": ["1"], "approve": true, "note": "n", "by": "b" } }),
        json!({ "kill": { "session": null, "spared": ["a"] } }),
        json!({ "failed": "cause" }),
        json!({ "hook": { "objection": ["deny", "why"], "denials": ["a"], "rewrite": "ls" } }),
        hook(
            json!({ "before": { "tool": "Read", "params": { "path": "a" }, "real_paths": { "a": "/b" } } }),
        ),
        hook(
            json!({ "after": { "result": [1], "duration_ms": 1.5, "usage": { "cost_usd": 0.1 } } }),
        ),
        hook(json!({ "chat": { "channel": "c", "sender": "s", "text": "approve 1" } })),
    ];
    samples::bytes(messages.map(|message| message.to_string()))
}
