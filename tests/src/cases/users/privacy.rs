//! Each user sees and steers only their own sessions, records and requests.

use serde_json::Value;

use super::{bare, run, service, start, write};
use crate::harness::{Case, Fixture, Need, RUNTIME, custom, wait_until};

pub fn cases() -> Vec<Case> {
    vec![
        custom("each_sees_their_own", each_sees_their_own).needs(Need::Host),
        custom("ended_sessions_are_their_own", ended_sessions).needs(Need::Host),
        custom("ended_sessions_stay_closed_to_operators", operators_view).needs(Need::Host),
        custom("records_come_whole_and_in_order", pages).needs(Need::Host),
        custom("only_their_own_rules_are_theirs_to_approve", approvals).needs(Need::Host),
    ]
}

fn each_sees_their_own(world: &Fixture) {
    let _daemon = service(world, "preset: safety", "", &[]);
    let script =
        |word| format!("{RUNTIME}call same 'echo {word}'; echo > $HOME/proj/ready; sleep 600");
    let [devs, eves] = [("dev", "apple"), ("eve", "quince")]
        .map(|(user, word)| start(world, user, &["--agent", word], &script(word)));
    world.await_file("ready");
    world.await_file("../../eve/proj/ready");
    for command in [
        "sessions list",
        "status --json",
        "audit last 500",
        "audit query --kind call",
        "audit search echo",
        "audit trace same",
    ] {
        let command = format!("bailiff {command}");
        world.sh(&command).ok().has("apple").has("quince");
        bare(world, "dev", &command).ok().has("apple").lacks("quince");
        bare(world, "eve", &command).ok().has("quince").lacks("apple");
    }
    let id = bare(world, "dev", "bailiff sessions list --json").json()[0]["id"].clone();
    let id = id.as_str().unwrap();
    assert_eq!(bare(world, "eve", &format!("bailiff audit query --session {id}")).ok().out, "");
    for command in [
        "cat $BAILIFF_STATE_DIR/ledger.db".to_owned(),
        "bailiff audit export --format jsonl".to_owned(),
        format!("bailiff sessions kill {id}"),
        format!("bailiff sessions freeze {id}"),
    ] {
        assert_ne!(bare(world, "eve", &command).lacks("apple").code, 0, "{command}");
    }
    bare(world, "eve", "bailiff sessions kill --all").ok();
    assert_eq!(eves.wait().code, 137);
    world.sh(&format!("bailiff sessions freeze {id}")).ok();
    assert_ne!(bare(world, "dev", &format!("bailiff sessions resume {id}")).code, 0);
    bare(world, "dev", &format!("bailiff sessions kill {id}")).ok();
    assert_eq!(devs.wait().code, 137);
}

fn ended_sessions(world: &Fixture) {
    list_all(world, "preset: safety", "quince ended 4");
}

/// An operator sees everyone's live sessions, but reads only their own records.
fn operators_view(world: &Fixture) {
    list_all(world, "operators: {users: {eve: admin}}", "quince ended 4, pear running null");
}

fn list_all(world: &Fixture, policy: &str, eve_sees: &str) {
    let _daemon = service(world, policy, "", &[]);
    world.sh("bailiff run --agent medlar -- true").ok();
    for (user, agent) in [("dev", "apple"), ("eve", "quince")] {
        assert_eq!(start(world, user, &["--agent", agent], "exit 4").wait().code, 4);
    }
    let live = start(world, "dev", &["--agent", "pear"], "echo > ready; sleep 600");
    world.await_file("ready");
    let list = |user| bare(world, user, "bailiff sessions list --all --json").ok().json();
    for (user, expected) in [("dev", "apple ended 4, pear running null"), ("eve", eve_sees)] {
        wait_until("the end is recorded", || list(user)[0]["exit_code"] == 4);
        let brief = |s: &Value| format!("{} {} {}", s["agent"], s["state"], s["exit_code"]);
        let listed: Vec<_> = list(user).as_array().unwrap().iter().map(brief).collect();
        assert_eq!(listed.join(", ").replace('"', ""), expected);
    }
    let command = "bailiff sessions list --all";
    world.sh(command).ok().has("medlar").has("apple").has("quince").has("pear");
    bare(world, "dev", command).ok().has("apple").lacks("quince").lacks("medlar");
    bare(world, "dev", "bailiff sessions list").ok().has("pear").lacks("apple");
    bare(world, "dev", "bailiff sessions kill --all").ok();
    assert_eq!(live.wait().code, 137);
}

fn pages(world: &Fixture) {
    let _daemon = service(world, "preset: safety", "", &[]);
    let script = "for n in {1..700}; do : > $$-$n; done";
    let sessions = ["dev", "eve", "dev"].map(|user| start(world, user, &[], script));
    sessions.into_iter().for_each(|session| drop(session.wait().ok()));
    let starts = world.of_kind("session").into_iter().filter(|record| record["uid"] == 61000);
    let own: Vec<_> = starts.map(|record| record["session"].clone()).collect();
    let all = world.sh("bailiff audit query --json --limit 100000").ok().out;
    let is_own =
        |line: &&str| own.contains(&serde_json::from_str::<Value>(line).unwrap()["session"]);
    let wanted: Vec<_> = all.lines().filter(is_own).collect();
    assert!(wanted.len() > 1400);
    for count in [100_000, 1200, 3] {
        let got = bare(world, "dev", &format!("bailiff audit last {count} --json")).ok().out;
        assert_eq!(got.lines().collect::<Vec<_>>(), wanted[wanted.len().saturating_sub(count)..]);
    }
    let follow =
        "timeout 60 bailiff audit last 1 --follow > seen & until [ -s seen ]; do sleep 0.05; done
        bailiff run -- touch later; until grep -q /later seen; do sleep 0.05; done; kill $!";
    bare(world, "dev", follow).ok();
}

fn approvals(world: &Fixture) {
    let gate = |word| {
        format!("rules: [{{id: gate, decision: ask, match: {{tools: [Bash], targetPatterns: ['echo *{word}*']}}}},
                         {{id: file, decision: ask, at: kernel, match: {{paths: ['**/{word}.txt']}}}}]")
    };
    let _daemon = service(world, &gate("hosts"), "", &[]);
    let own = write(world, "own.yaml", &gate("mine"));
    let request = |text: &str| {
        let list = || bare(world, "dev", "bailiff approvals list --json").json();
        wait_until("a request opens", || list().to_string().contains(text));
        bare(world, "eve", "bailiff approvals list --all").ok().lacks(text);
        let approve = format!("bailiff approvals approve {}", list()[0]["id"].as_str().unwrap());
        assert_ne!(bare(world, "eve", &approve).code, 0);
        approve
    };
    let retry = |file| format!("until cat {file} 2> /dev/null; do sleep 0.1; done");
    bare(world, "dev", "echo read-mine > mine.txt; echo read-hosts > hosts.txt").ok();
    for (script, text, said, is_own) in [
        (format!("{RUNTIME}call a 'echo mine'"), "echo mine", "\nmine\n", true),
        (format!("{RUNTIME}call a 'echo hosts'"), "echo hosts", "\nhosts\n", false),
        (format!("{RUNTIME}call a 'echo mine hosts'"), "mine hosts", "\nmine hosts\n", false),
        (retry("mine.txt"), "mine.txt", "read-mine", true),
        (retry("hosts.txt"), "hosts.txt", "read-hosts", false),
    ] {
        let session = start(world, "dev", &["--policy", &own], &script);
        let approve = request(text);
        if is_own {
            assert_ne!(run(world, &[], &approve).code, 0, "a session cannot");
            bare(world, "dev", &approve).ok();
        } else {
            assert_ne!(bare(world, "dev", &approve).has("an operator decides").code, 0);
            world.sh(&approve).ok();
        }
        session.wait().ok().has(said);
    }
}
