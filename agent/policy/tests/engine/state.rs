//! Trust, budgets and breakers. The figures are the published ones.

use bailiff_policy::{Adjustment, Balance, Occasion, Outcome, T3, repeat_weight};

use super::{World, at};

#[test]
fn the_tensor_follows_the_published_vectors() {
    assert_eq!(T3::new([0.8, 0.7, 0.9]).composite(), 0.8);
    for (from, quality, to) in [
        ([0.5; 3], 0.8, [0.506, 0.5048, 0.5036]),
        ([0.5; 3], 0.3, [0.496, 0.4968, 0.4976]),
        ([0.85, 0.9, 0.88], 0.9, [0.858, 0.9064, 0.8848]),
        ([0.7, 0.75, 0.6], 0.2, [0.694, 0.7452, 0.5964]),
    ] {
        assert_eq!(T3::new(from).updated(quality, 1.0), T3::new(to));
    }
    assert_eq!(T3::new([0.7, 0.8, 0.9]).penalised(), T3::new([0.65, 0.8, 0.8]));
    assert_eq!(T3::new([0.8, 0.8, 0.6]).aged(12), T3::new([0.8, 0.788, 0.72]));
    for (n, weight) in [(1, 1.0), (2, 0.8), (3, 0.64), (4, 0.512), (5, 0.4096), (99, 0.1)] {
        assert!((repeat_weight(n) - weight).abs() < 1e-9);
    }
}

fn score(world: &World) -> f64 {
    world.report().standing.trust
}

#[test]
fn every_change_of_the_score_has_a_cause() {
    let mut world = World::new("{trust: true, agents: {coder: {rate_limit: {Write: 0/day}}}}");
    world.run("Bash ls", Outcome::Success);
    world.run("Bash ls -l", Outcome::Success);
    world.run("Bash ls", Outcome::Failure);
    for call in ["Write a", "Read .env", "Bash echo > /etc/a"] {
        let verdict = world.judge(call);
        world.state.refused(world.policy.policy(), at!(world), &verdict);
    }
    world.state.stopped(world.policy.policy(), at!(world), "deny-system-changes", false);
    world.pass("150m");
    world.answer("Bash ls", false);
    let changes = world.state.take_changes();
    let steps: Vec<_> = changes.iter().map(|change| (change.event, change.after.trust)).collect();
    let wanted = [
        ("success", 505.0),
        ("success", 509.0),
        ("failure", 509.0),
        ("denial", 409.0),
        ("denial", 359.0),
        ("kernel_denial", 334.0),
        ("decay", 330.0),
        ("rejection", 280.0),
    ];
    assert_eq!(steps, wanted);
    assert!(changes.windows(2).all(|pair| pair[0].after == pair[1].before));
}

#[test]
fn decay_counts_each_hour_once_and_stops_at_the_floor() {
    let mut world = World::new("trust: true");
    for _ in 0..=6 {
        world.state.meet(world.policy.policy(), at!(world));
        world.pass("30m");
    }
    assert_eq!(score(&world), 494.0);
    world.pass("9000h");
    assert_eq!(score(&world), 100.0);
    world.state.stopped(world.policy.policy(), at!(world), "r", false);
    world.pass("5h");
    assert_eq!(score(&world), 75.0);
    world.pass("-9999h");
    assert_eq!(score(&world), 75.0);
}

#[test]
fn nothing_is_kept_under_a_preset() {
    let mut world = World::new("preset: safety");
    world.run("Bash ls", Outcome::Failure);
    world.answer("Bash ls", false);
    world.state.stopped(world.policy.policy(), at!(world), "r", true);
    assert!(world.state.take_updates().is_empty() && world.state.take_changes().is_empty());
}

fn balance(world: &World) -> [f64; 3] {
    let Balance { free, reserved, spent } = world.report().budget.unwrap();
    [free, reserved, spent]
}

#[test]
fn a_budget_is_reserved_then_spent_or_returned() {
    let mut world =
        World::new("budget: {allocate: 100, cost: {exec: 30, low: 10}, whenEmpty: deny}");
    let call = world.start("Bash ls");
    assert_eq!(balance(&world), [70.0, 30.0, 0.0]);
    world.end(&call, Outcome::NotRun);
    assert_eq!(balance(&world), [100.0, 0.0, 0.0]);
    (0..2).for_each(|_| world.run("Read a", Outcome::Failure));
    assert_eq!(world.report().budget.unwrap().energy_ratio(), 0.8);
    (0..2).for_each(|_| drop(world.start("Bash ls")));
    world.expect("Bash ls => deny budget\nRead a => allow");
    world.state.abandon_calls();
    assert_eq!(balance(&world), [20.0, 0.0, 80.0]);
    world.pass("1h");
    world.expect("Bash ls => allow");
    World::new("budget: 4").expect("Bash ls => ask budget\nWrite a => allow");
}

#[test]
fn a_budget_recharges_up_to_its_cap() {
    let mut world = World::new("budget: 100");
    let terms = world.policy.policy().terms("coder");
    for (from, to) in [(40.0, 50.0), (295.0, 300.0), (400.0, 400.0)] {
        let set = Adjustment { budget: Some(from), ..Adjustment::default() };
        world.state.adjust("coder", terms, &set, world.now.timestamp()).unwrap();
        world.pass("1h");
        assert_eq!(balance(&world)[0], to);
    }
    let set = Adjustment { score: Some(f64::NAN), ..Adjustment::default() };
    assert!(world.state.adjust("coder", terms, &set, world.now.timestamp()).is_err());
}

#[test]
fn a_breaker_opens_lets_one_probe_through_and_closes() {
    let mut world = World::new("circuitBreaker: {failures: 2}");
    let straggler = world.start("Bash ls");
    for outcome in [Outcome::Failure, Outcome::Success, Outcome::Failure, Outcome::Failure] {
        world.run("Bash ls", outcome);
    }
    world.end(&straggler, Outcome::Success);
    world.pass("29s");
    world.expect("exec ls => deny circuit-breaker\nRead a => allow");
    world.pass("1s");
    let probe = world.start("Bash ls");
    world.expect("Bash ls => deny circuit-breaker");
    assert_eq!(world.report().breakers["bash"], "half-open");
    world.end(&probe, Outcome::Failure);
    assert_eq!(world.report().breakers["bash"], "open");
    world.pass("30s");
    world.start("Bash lost");
    world.pass("10m");
    world.run("Bash ls", Outcome::Success);
    world.run("Bash ls", Outcome::Failure);
    world.expect("Bash ls => allow");
}

#[test]
fn made_up_names_push_out_only_their_own_kind() {
    let mut world = World::new("trust: true");
    world.run("Bash ls", Outcome::Success);
    for n in 0..300 {
        let agent = &format!("a{n}@uid-1000");
        world.state.meet(world.policy.policy(), Occasion { agent, ..at!(world) });
    }
    assert_eq!((world.state.reports(world.now.timestamp()).len(), score(&world)), (257, 505.0));
}
