use std::collections::HashSet;

use crate::*;

struct Play {
    calls: Calls,
    now: Instant,
    image: u64,
}

const RUNTIME: u64 = 1;

impl Play {
    fn new() -> Self {
        Self { calls: Calls::default(), now: Instant::now(), image: RUNTIME }
    }

    /// `name` is `CONVERSATION/ID` or `ID`.
    fn call(&self, name: &str, target: &str, stage: Stage) -> Announced {
        let (conversation, id) =
            name.split_once('/').map_or((None, name), |(c, id)| (Some(c.into()), id));
        let call = Call {
            id: id.into(),
            conversation,
            digest: target.into(),
            tool: "Bash".into(),
            ..Call::default()
        };
        Announced::new(Rc::new(call), stage, self.now)
    }

    fn shell(&mut self, name: &str, command: &str, stage: Stage) {
        self.calls.announce(Announced {
            command: Some(command.into()),
            ..self.call(name, command, stage)
        });
    }

    fn file(&mut self, name: &str, path: &str, writes: bool, stage: Stage) {
        self.calls.announce(Announced {
            files: vec![path.into()],
            writes,
            ..self.call(name, path, stage)
        });
    }

    fn spawn(&mut self, previous: u64, command: &str, call_id: Option<&str>) -> Owner {
        self.image += 1;
        let bytes = format!("sh\0-c\0{command}\0");
        let suspicion = Discrepancy::UnannouncedProcess {
            program: "sh".into(),
            command: command.into(),
            pid: 0,
        };
        let spawn = Spawn {
            image: self.image,
            previous,
            arguments: Arguments { bytes: bytes.as_bytes(), cut: None },
            is_runtime: false,
            from_runtime: previous == RUNTIME,
            call_id,
            is_hook: command == "bailiff hook",
            suspicion: Some(suspicion),
        };
        self.calls.start(spawn, self.now);
        self.calls.owner_of_process(self.image).unwrap()
    }

    fn close(&mut self, id: &str) -> Closed {
        self.calls.close(None, Name::Id(id), false, self.now)
    }

    fn touch(&mut self, op: &'static str, path: &str) -> Owner {
        self.calls.owner_of_file(op, &[path], || path.starts_with("/state"))
    }

    fn found(&mut self) -> Vec<String> {
        let word = |found| match found {
            Discrepancy::UnannouncedProcess { command, .. } => format!("stray {command}"),
            Discrepancy::DeniedCallRan(call) => format!("ran {}", call.id),
            Discrepancy::UndeclaredFile { op, path, .. } => format!("{op} {path}"),
            Discrepancy::SilentHook => "silent".into(),
        };
        self.calls.conclude().into_iter().map(word).collect()
    }
}

#[test]
fn calls_are_bound_by_their_command_and_never_by_their_order() {
    let mut play = Play::new();
    play.shell("a", "make", Stage::Open);
    play.shell("b", "ls", Stage::Open);
    assert_eq!(play.spawn(RUNTIME, "git status", None), Owner::None);
    assert_eq!(play.spawn(RUNTIME, "ls", None).id(), Some("b"));
    assert_eq!(
        play.spawn(play.image, "make", None).id(),
        Some("b"),
        "a call cannot pass for another"
    );
    assert_eq!(play.spawn(RUNTIME, "make", None).id(), Some("a"));
    let make = play.image;
    assert_eq!(play.spawn(RUNTIME, "make", None), Owner::None, "a call is bound once");
    play.close("a");
    assert_eq!(
        play.spawn(make, "sleep 9", None).id(),
        Some("a"),
        "background work outlives its call"
    );
    assert_eq!(play.found(), ["stray git status", "stray make"]);
}

#[test]
fn twins_are_told_apart_by_an_id_and_otherwise_named() {
    let mut play = Play::new();
    play.shell("a", "ls", Stage::Open);
    play.shell("b", "ls", Stage::Open);
    let owner = play.spawn(RUNTIME, "ls", None);
    assert_eq!((owner.id(), owner.candidates()), (None, Some(vec!["a", "b"])));
    assert_eq!(play.spawn(RUNTIME, "ls", Some("b")).id(), Some("b"));
    let Closed::Ran { twins, .. } =
        play.calls.close(None, Name::Like("Bash", Some("ls")), false, play.now)
    else {
        unreachable!()
    };
    assert_eq!(twins, ["a", "b"]);
}

#[test]
fn two_agents_of_a_gateway_may_use_one_id_and_hear_only_their_own_news() {
    let mut play = Play::new();
    play.shell("x/1", "ls", Stage::Open);
    play.shell("y/1", "pwd", Stage::Open);
    let owner = play.spawn(RUNTIME, "pwd", Some("1"));
    assert_eq!(owner.call().unwrap().conversation.as_deref(), Some("y"));
    play.calls.news.add(owner, "own".into());
    play.calls.news.add(Owner::None, "anyone's".into());
    play.calls.close(Some("x"), Name::Id("1"), false, play.now);
    assert_eq!(play.calls.take_news(Some("x"), None), [""; 0]);
    assert_eq!(play.calls.take_news(Some("y"), None), ["anyone's"]);
    play.calls.close(Some("y"), Name::Id("1"), false, play.now);
    assert_eq!(play.calls.take_news(Some("y"), None), ["own"]);
}

#[test]
fn a_wrapper_is_cleared_by_the_shell_that_it_starts_unless_a_token_is_at_stake() {
    let mut play = Play::new();
    play.shell("a", "ls", Stage::Open);
    play.close("a");
    play.spawn(RUNTIME, "wrapper", None);
    assert_eq!(play.spawn(play.image, "ls", None).id(), Some("a"));
    assert_eq!(play.found(), [""; 0]);
    let granted = Announced {
        command: Some("redeem".into()),
        holds_token: true,
        ..play.call("b", "", Stage::Open)
    };
    play.calls.announce(granted);
    play.spawn(RUNTIME, "thief", None);
    assert_eq!(play.spawn(play.image, "redeem", None), Owner::None);
    assert_eq!(play.spawn(RUNTIME, "redeem", None).id(), Some("b"));
}

#[test]
fn a_denied_call_that_runs_is_found_once_and_its_retry_is_not() {
    let mut play = Play::new();
    play.shell("a", "rm x", Stage::Refused);
    play.shell("b", "push", Stage::Refused);
    play.shell("c", "push", Stage::Open);
    play.file("d", "/w/.env", true, Stage::Refused);
    play.file("e", "/w/key", false, Stage::Refused);
    assert_eq!(play.spawn(RUNTIME, "rm x", None).id(), Some("a"));
    assert_eq!(play.spawn(RUNTIME, "push", None).id(), Some("c"));
    assert_eq!(play.touch("write", "/w/.env").id(), Some("d"));
    ["a", "d", "e"].into_iter().for_each(|id| drop(play.close(id)));
    assert_eq!(play.found(), ["ran a", "ran d", "ran e"]);
}

#[test]
fn a_file_tool_is_held_to_what_it_declared() {
    let mut play = Play::new();
    play.file("w", "/w/new/out", true, Stage::Open);
    for (op, path) in
        [("create", "/w/new"), ("create", "/w/new/out.tmp.1"), ("create", "/w/new/out.1.tmp")]
    {
        assert_eq!(play.touch(op, path).id(), Some("w"));
    }
    assert_eq!(play.touch("write", "/state/log"), Owner::Runtime);
    assert_eq!(play.touch("write", "/w/new/other"), Owner::Runtime);
    play.file("honest", "/w/a", false, Stage::Open);
    play.file("misled", "/w/b", false, Stage::Open);
    assert_eq!(play.touch("read", "/w/a").id(), Some("honest"));
    play.touch("read", "/w/c");
    ["honest", "misled"].into_iter().for_each(|id| drop(play.close(id)));
    assert_eq!(play.found(), ["write /w/new/other", "read /w/c"]);
}

#[test]
fn a_hook_that_sends_nothing_is_found() {
    let mut play = Play::new();
    play.spawn(RUNTIME, "bailiff hook", None);
    assert_eq!(play.spawn(play.image, "bailiff hook", None), Owner::Runtime);
    play.calls.heard_from(play.image);
    assert_eq!(play.found(), [""; 0]);
    play.spawn(RUNTIME, "bailiff hook", None);
    assert_eq!(play.found(), ["silent"]);
}

#[test]
fn calls_that_never_return_do_not_pile_up_or_push_out_one_that_waits() {
    let mut play = Play::new();
    play.shell("waiting", "slow", Stage::Open);
    for number in 0..6000 {
        let name = number.to_string();
        play.shell(&name, &name, Stage::Open);
        let owner = play.spawn(RUNTIME, &name, None);
        assert_eq!(owner.id(), Some(&*name));
        play.calls.news.add(owner, name);
        if play.calls.wants_sweep() {
            play.calls.sweep(&HashSet::new(), play.image);
        }
    }
    assert!(
        play.calls.known.len() <= MAX_KNOWN
            && play.calls.images() < 4096
            && play.calls.news.len() <= 256
    );
    assert_eq!(play.spawn(RUNTIME, "slow", None).id(), Some("waiting"));
}
