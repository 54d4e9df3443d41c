use std::rc::Rc;
use std::time::{Duration, Instant};

use bailiff_attribution::{Call, Owner};
use bailiff_policy::{
    Adjustment, Bindings, Compiled, History, Outcome, Period, Policy, Source, ToolCall,
};
use bailiff_record::Body;
use jiff::{Timestamp, ZonedDateTime};
use serde_json::json;

use crate::*;

fn compile(text: &str) -> Compiled {
    let policy = Policy::parse(Source { origin: "test".into(), text: text.into() }).unwrap();
    Compiled::new(policy.into(), Bindings::new("/h", "/w")).unwrap()
}

fn key(id: &str) -> CallKey {
    CallKey { session: "s".into(), conversation: None, id: id.into() }
}

const START: Timestamp = Timestamp::UNIX_EPOCH;

/// Judges and concludes a shell call. Gives the rule that blocked it, if one did.
fn call(
    conduct: &mut Conduct,
    compiled: &Compiled,
    (id, command): (&str, &str),
    is_nested: bool,
) -> (Option<String>, Vec<Action>) {
    let (params, now) = (json!({ "command": command }), ZonedDateTime::default());
    let examined = compiled.examine(ToolCall { tool: "Bash", params: &params, cwd: "/w" }, "coder");
    let (verdict, actors) =
        conduct.decide(compiled, "s", vec![(examined, "coder".into())], &now).unwrap();
    let goes_ahead = !verdict.blocks();
    let actions =
        conduct.conclude(compiled.policy(), key(id), &actors, goes_ahead, is_nested, &now);
    ((!goes_ahead).then_some(verdict.rule), actions)
}

fn events(actions: &[Action]) -> Vec<&str> {
    let names = actions.iter().filter_map(|action| match action {
        Action::Store(_) => None,
        Action::Record(record) => match &record.body {
            Body::Trust(trust) => trust.event.as_deref(),
            other => Some(other.kind()),
        },
        Action::Alert(_, alert) => Some(alert.name),
    });
    names.collect()
}

#[test]
fn calls_in_flight_hold_their_budget_until_they_end() {
    let (mut conduct, policy) =
        (Conduct::default(), compile("budget: {allocate: 12, whenEmpty: deny}"));
    let blocked = |conduct: &mut Conduct, id| call(conduct, &policy, (id, "ls"), false).0;
    let verdicts = ["a", "b", "c"].map(|id| blocked(&mut conduct, id));
    assert_eq!(verdicts, [None, None, Some("budget".into())]);
    assert!(!conduct.end_call(&key("b"), "", Outcome::NotRun, START).is_empty());
    assert_eq!(blocked(&mut conduct, "d"), None);
    assert!(conduct.tend(Timestamp::from_second(3600).unwrap()).is_empty());
    assert!(!conduct.tend(Timestamp::from_second(3601).unwrap()).is_empty());
    let budget = conduct.history().reports(START)[0].budget.unwrap();
    assert_eq!((budget.reserved, budget.spent), (0.0, 10.0));
}

#[test]
fn only_the_runtimes_own_result_earns_trust() {
    let (mut conduct, policy) = (Conduct::default(), compile("trust: {}"));
    for (is_nested, earned) in [(true, &[][..]), (false, &["success"])] {
        call(&mut conduct, &policy, ("a", "ls"), is_nested);
        assert_eq!(events(&conduct.end_call(&key(""), "Bash", Outcome::Success, START)), earned);
    }
    assert!(conduct.end_call(&key("a"), "Bash", Outcome::Success, START).is_empty());
}

#[test]
fn a_denial_is_recorded_raised_and_stored() {
    let (mut conduct, policy) = (Conduct::default(), compile("{preset: safety, trust: {}}"));
    let (rule, actions) = call(&mut conduct, &policy, ("a", "cat /h/.ssh/id_rsa"), false);
    assert!(rule.is_some());
    assert_eq!(events(&actions), ["denial", "credential_access"]);
    let mut stored = History::default();
    for action in actions {
        if let Action::Store(updates) = action {
            updates.into_iter().for_each(|update| stored.apply(update));
        }
    }
    assert_eq!(Conduct::resume(stored).history().reports(START)[0].standing.trust, 400.0);
}

#[test]
fn an_operator_places_only_what_has_a_name() {
    let (mut conduct, policy) = (Conduct::default(), compile("trust: {}"));
    let to = Adjustment { score: Some(700.0), ..Adjustment::default() };
    assert!(conduct.adjust(policy.policy(), "a\nb", &to, START).is_err());
    let (actions, notes) = conduct.adjust(policy.policy(), "coder", &to, START).unwrap();
    assert_eq!(events(&actions), ["set"]);
    assert!(notes[0].starts_with("nothing was kept") && notes[1].contains("trust 700"));
}

#[test]
fn a_caller_cannot_choose_whose_trust_it_spends() {
    let policy = compile("{}");
    let names = |caller: Caller<'_>| caller.names(policy.policy()).join(" ");
    let (agent, runtime, call_agent) = ("gateway", "openclaw", Some("bot"));
    let gateway =
        Caller { agent, uid: 7, runtime, call_agent, is_governed: true, is_nested: false };
    assert_eq!(names(gateway), "bot gateway");
    assert_eq!(names(Caller { is_nested: true, ..gateway }), "gateway");
    assert_eq!(names(Caller { runtime: "claude", ..gateway }), "gateway");
    let outside = Caller { is_governed: false, call_agent: Some("bot@uid-0"), ..gateway };
    assert_eq!(names(outside), "bot@0@uid-7 gateway@uid-7");
}

const DENIED_KEY: Observation<'static> = Observation {
    doing: Doing::File {
        op: "read",
        path: "/h/.ssh/id_rsa",
        destination: None,
        is_directory: false,
    },
    pid: 9,
    image: 1,
    owner: &Owner::None,
    rule: "keys",
    is_blocked: true,
    is_denied: true,
    is_routine: false,
    is_own: false,
};

#[test]
fn denials_alert_once_cost_trust_once_a_minute_and_freeze_at_their_rate() {
    let policy = compile("{preset: safety, circuitBreaker: {freezeAfterDenials: 3/minute}}");
    let (mut watch, start) = (Watch::default(), Instant::now());
    let mut at =
        |second| watch.weigh(&DENIED_KEY, &policy, false, || start + Duration::from_secs(second));
    let costs = Consequence::CostsTrust { is_secret: true };
    assert!(matches!(&at(0)[..], [Consequence::Alert(_), cost] if *cost == costs));
    assert_eq!((at(30), at(61)), (vec![], vec![costs]));
    assert!(matches!(at(62)[..], [Consequence::Freeze(_)]));
    assert_eq!(at(63), []);
}

#[test]
fn ssh_trying_the_keys_is_not_the_agents_doing() {
    let (mut watch, policy) = (Watch::default(), compile("preset: safety"));
    let mut count = |seen: Observation<'_>| watch.weigh(&seen, &policy, false, Instant::now).len();
    let doing = Doing::Exec { program: "/usr/bin/ssh", from_runtime: false };
    assert_eq!(count(Observation { doing, is_blocked: false, ..DENIED_KEY }), 0);
    assert_eq!(count(DENIED_KEY), 0);
    assert_eq!(count(Observation { image: 2, is_routine: true, ..DENIED_KEY }), 0);
    assert_eq!(count(Observation { image: 2, ..DENIED_KEY }), 2);
}

#[test]
fn a_timeout_strikes_one_call_and_alerts_once() {
    let [slow, quick] = ["slow", "quick"]
        .map(|id| Owner::Exact(Rc::new(Call { id: id.into(), ..Call::default() })));
    let (mut timers, start) = (Timers::default(), Instant::now());
    let at = |second| start + Duration::from_secs(second);
    timers.start(&slow, 1, false, at(0));
    timers.start(&Owner::None, 3, false, at(0));
    timers.start(&quick, 2, false, at(8));
    let census = || {
        let all = [(1, slow.clone()), (2, quick.clone()), (3, Owner::None)];
        all.map(|(pid, owner)| Process { pid, image: pid.into(), owner }).into()
    };
    let mut struck = |second| {
        let overdue = timers.overdue(Period(10_000), false, at(second), census);
        Vec::from_iter(overdue.into_iter().map(|found| (found.pids, found.alert.is_some())))
    };
    assert_eq!(
        [9, 10, 11].map(&mut struck),
        [vec![], vec![(vec![1], true)], vec![(vec![1], false)]]
    );
    for is_over in [false, true] {
        assert_eq!(timers.overdue(Period(10_000), false, at(20), Vec::new), []);
        assert_eq!(timers.is_empty(), is_over);
    }
}
