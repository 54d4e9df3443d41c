//! Governs processes that bailiff did not start: `sessions attach`, and enrolment by rule.
//!
//! The kernel puts a process that a rule picks into that rule's standing session before its program
//! runs, with or without a daemon. The daemon then gives it a session of its own.

use std::collections::HashMap;
use std::os::unix::fs::MetadataExt;
use std::path::PathBuf;

use anyhow::{Context, Result, bail, ensure};
use bailiff_enforce::Kernel;
use bailiff_enforce::{Backend, Cgroup, Enrolment, Process, View};
use bailiff_policy::{Source, Variable};
use bailiff_sessions::Sessions;
use bailiff_settings::EnrolmentRule;

use crate::Shared;
use crate::lifecycle::{self, Kind};
use crate::state::Core;
use bailiff_messages::NewSession;
use bailiff_surroundings::{Surroundings, home_of, own_environment};

/// Rounds of moving children that were forked while their parents were being moved.
const MOVE_ROUNDS: usize = 100;
/// In steps of 10 ms.
const LOAD_PATIENCE: u32 = 200;

/// Tells the kernel the rules of the standing sessions.
pub fn enrol(sessions: &Sessions, kernel: &Kernel) -> Result<()> {
    let rules = sessions.iter().filter_map(|(number, session)| {
        let rule = session.saved.enrolment.as_ref().filter(|rule| !rule.retired)?;
        Some(Enrolment {
            session: *number,
            uid: rule.uid,
            by_program: rule.program.is_some(),
            unit: rule.unit.clone(),
        })
    });
    Ok(kernel.set_enrolments(&rules.collect::<Vec<_>>())?)
}

/// Stops enrolling by the rules that are not in `kept`, and closes their sessions once empty.
pub fn retire_rules(core: &mut Core, kept: &[EnrolmentRule]) -> Result<()> {
    let mut retired = Vec::new();
    for (number, session) in core.sessions.iter_mut() {
        if let Some(rule) = session.saved.enrolment.as_mut().filter(|rule| !kept.contains(rule)) {
            rule.retired = true;
            retired.push(*number);
            session.saved.write(&core.config.paths.state)?;
        }
    }
    enrol(&core.sessions, &core.kernel)?;
    let members = core.kernel.members();
    core.catch_up();
    retired
        .into_iter()
        .filter(|number| members.iter().all(|m| m.session != *number))
        .for_each(|number| lifecycle::close(core, number));
    Ok(())
}

pub async fn set_rules(core: &Shared, rules: &[EnrolmentRule]) -> Result<()> {
    for rule in rules {
        if core
            .borrow()
            .sessions
            .values()
            .any(|session| session.saved.enrolment.as_ref() == Some(rule))
        {
            continue;
        }
        let home = home_of(rule.uid.unwrap_or(0)).unwrap_or_default();
        let surroundings = Surroundings {
            workspace: rule.workspace.clone().unwrap_or_else(|| "/nonexistent".into()),
            home,
            command: rule
                .program
                .as_ref()
                .or(rule.unit.as_ref())
                .map_or("enrolled", String::as_str)
                .into(),
            agent: rule.agent.clone(),
            environment: own_environment(),
        };
        // Whoever owns the workspace can point its git settings anywhere.
        let owner = || Some(surroundings.workspace.metadata().ok()?.uid());
        let view = View::of_process(std::process::id())?;
        let view = view.as_account(rule.uid.or_else(owner).unwrap_or(0));
        let mut new = view.within(|| describe(&surroundings, rule.uid.unwrap_or(0), None))??;
        if let Some(program) = &rule.program {
            new.bindings.add_program(Variable::Enrolled, program);
            let real = surroundings.find(program.as_ref());
            real.as_deref()
                .and_then(|path| path.to_str())
                .inspect(|path| new.bindings.add_path(Variable::Enrolled, path));
        }
        lifecycle::open(core, new, Kind::Standing(rule.clone()), |_| ())
            .await
            .context("cannot enrol")?;
    }
    retire_rules(&mut core.borrow_mut(), rules)
}

fn describe(surroundings: &Surroundings, uid: u32, policy: Option<Source>) -> Result<NewSession> {
    let (agent, bindings) = surroundings.bind()?;
    let (command, search_path) =
        (surroundings.command.display().to_string(), surroundings.search_path().to_owned());
    Ok(NewSession {
        agent,
        command,
        uid,
        backend: Some(Backend::Lsm),
        policy,
        bindings,
        search_path,
        credentials: None,
    })
}

/// Moves an enrolled process out of the standing session. Until then, and if this fails, that governs it.
pub async fn settle(core: Shared, pid: u32, standing: u32) {
    // The exec is reported before the program is loaded, and until then /proc shows no variables.
    let is_loading =
        || std::fs::read(format!("/proc/{pid}/cmdline")).is_ok_and(|words| words.is_empty());
    for _ in (0..LOAD_PATIENCE).take_while(|_| is_loading()) {
        tokio::time::sleep(std::time::Duration::from_millis(10)).await;
    }
    let rule =
        core.borrow().sessions.get(&standing).and_then(|session| session.saved.enrolment.clone());
    let is_there =
        core.borrow().kernel.member(pid).is_some_and(|member| member.session == standing);
    if let Some(rule) = rule.filter(|_| is_there)
        && let Err(error) = attach(&core, pid, None, rule.agent, rule.workspace).await
    {
        tracing::info!("process {pid} stays in its standing session: {error:#}");
    }
}

/// Gives the new session's id, and any warnings.
pub async fn attach(
    core: &Shared,
    pid: u32,
    policy: Option<Source>,
    agent: Option<String>,
    workspace: Option<PathBuf>,
) -> Result<Vec<String>> {
    core.borrow().kernel.backend(Some(Backend::Lsm))?;
    let file = |name: &str| format!("/proc/{pid}/{name}");
    let command = std::fs::read_link(file("exe"))
        .with_context(|| format!("there is no process {pid} with a program"))?;
    ensure!(
        pid > 1 && !descendants(pid).contains(&std::process::id()),
        "the daemon descends from process {pid}"
    );
    ensure!(is_free(&core.borrow(), pid), "process {pid} is governed already, or is bailiff's own");
    let process = Process::open(pid)?;
    let uid = process.status()?.credentials.uid;
    let variables = std::fs::read(file("environ"))?;
    let pairs = variables
        .split(|&byte| byte == 0)
        .filter_map(|pair| std::str::from_utf8(pair).ok()?.split_once('='));
    let environment: HashMap<_, _> =
        pairs.map(|(name, value)| (name.to_owned(), value.to_owned())).collect();
    let home = home_of(uid).or_else(|| environment.get("HOME").map(Into::into)).unwrap_or_default();
    // A service's `/` would make every file part of the workspace.
    let cwd = std::fs::read_link(file("cwd")).ok().filter(|cwd| cwd.parent().is_some());
    let workspace = workspace.or(cwd).unwrap_or_else(|| home.clone());
    let surroundings = Surroundings { home, workspace, command, agent, environment };
    // Its user can point their git settings at any file or device.
    let view = if uid == 0 { View::of_process(pid)? } else { process.view()? };
    let new =
        tokio::task::spawn_blocking(move || view.within(|| describe(&surroundings, uid, policy)))
            .await???;

    let mut home = None;
    let remember = |session: &mut bailiff_sessions::Session| {
        home = session.saved.spec.cgroup.clone().map(|cgroup| (session.saved.id.clone(), cgroup));
    };
    let warnings = lifecycle::open(core, new, Kind::Adopted(pid), remember).await?.warnings;
    let (id, cgroup) = home.context("the session has no cgroup")?;
    move_tree(&core.borrow(), pid, &cgroup)?;
    Ok([id]
        .into_iter()
        .chain(warnings.iter().map(|warning| format!("warning: {warning}")))
        .collect())
}

fn is_free(core: &Core, pid: u32) -> bool {
    let is_standing = |number| {
        core.sessions.get(&number).is_some_and(|session| session.saved.enrolment.is_some())
    };
    let holds = |session: &bailiff_sessions::Session| {
        session.saved.spec.cgroup.is_some()
            && session.saved.spec.cgroup == Cgroup::of_process(pid).ok()
    };
    core.kernel.member(pid).is_none_or(|member| is_standing(member.session))
        && !core.sessions.values().any(holds)
}

fn move_tree(core: &Core, root: u32, cgroup: &Cgroup) -> Result<()> {
    cgroup.add(root)?;
    for _ in 0..MOVE_ROUNDS {
        let inside = cgroup.processes();
        let outside = descendants(root)
            .into_iter()
            .filter(|pid| !inside.contains(pid) && is_free(core, *pid));
        // One that has ended meanwhile cannot be moved, and need not be.
        let moved: Vec<_> = outside.filter(|pid| cgroup.add(*pid).is_ok()).collect();
        if moved.is_empty() {
            return Ok(());
        }
    }
    bail!("process {root} is governed, but some of its descendants fork too fast to follow")
}

/// Those that are alive, parents first.
fn descendants(root: u32) -> Vec<u32> {
    let parent = |pid: u32| {
        let stat = std::fs::read(format!("/proc/{pid}/stat")).ok()?;
        let stat = String::from_utf8_lossy(&stat);
        let mut fields = stat.rsplit_once(") ")?.1.split(' ');
        fields.next().filter(|state| *state != "Z")?;
        Some((pid, fields.next()?.parse().ok()?))
    };
    let pids = std::fs::read_dir("/proc")
        .into_iter()
        .flatten()
        .flatten()
        .filter_map(|e| e.file_name().to_str()?.parse().ok());
    let mut family: Vec<(u32, u32)> = pids.filter_map(parent).collect();
    let (mut tree, mut next) = (vec![root], 0);
    while let Some(&ancestor) = tree.get(next) {
        tree.extend(family.extract_if(.., |(_, parent)| *parent == ancestor).map(|(pid, _)| pid));
        next += 1;
    }
    tree
}
