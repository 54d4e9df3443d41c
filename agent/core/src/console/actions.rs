//! What operators do in the console. Each action needs the role that its command needs.

use crate::orders;
use bailiff_authority::authorise;
use bailiff_console_backend::{Action, Caller, Decisions, Failure};
use bailiff_policy::redact;
use bailiff_record::{Admin, word};

use super::bridge::{Outcome, operator};
use super::verifying;
use crate::changes::{self, Asker};
use crate::{Shared, reload, stop};
use bailiff_messages::Ruling;
use bailiff_terminal::clip;

const MAX_TARGET_CHARS: usize = 4096;

/// One record says who did what, or tried to.
pub async fn act(core: &Shared, caller: &Caller, action: Action) -> Outcome<Vec<String>> {
    let operator = operator(core, caller.uid).await?;
    let (name, subject, permission) = action.describe();
    let by = caller.through_sudo.clone().unwrap_or_else(|| operator.name().to_owned());
    let is_export = matches!(action, Action::Export(..));
    let outcome = match authorise(&operator, permission) {
        Ok(()) => carry_out(core, action, &by, caller).await,
        Err(refusal) => Err(Failure::Forbidden(refusal.to_string())),
    };
    let fit = |text: &str| clip(&redact(text), MAX_TARGET_CHARS);
    let ending = match &outcome {
        Ok(_) => "done",
        Err(Failure::Forbidden(_)) => "refused",
        Err(_) => "failed",
    };
    let fields = Admin {
        via: Some("console".into()),
        uid: Some(caller.uid),
        sign_in: Some(caller.sign_in.clone()),
        peer_uid: Some(caller.peer_uid),
        action: Some(name.into()),
        operator: Some(by),
        role: operator.role().as_ref().and_then(word),
        outcome: Some(ending.into()),
        error: outcome.as_ref().err().map(|failure| fit(&failure.to_string())),
        ..Admin::default()
    };
    orders::record(
        &core.borrow().recorder,
        "console",
        fit(&subject),
        Some(caller.peer_pid),
        fields,
    );
    let confirmed = core.borrow().recorder.confirm();
    let recorded = confirmed.await;
    match (outcome?, recorded) {
        (notes, Ok(())) => Ok(notes),
        // Nothing leaves unrecorded. What stops an agent must work even on a full disk.
        (_, Err(error)) if is_export => Err(Failure::internal(error)),
        (notes, Err(error)) => Ok([notes, vec![format!("warning: {error}")]].concat()),
    }
}

async fn carry_out(
    core: &Shared,
    action: Action,
    by: &str,
    caller: &Caller,
) -> Outcome<Vec<String>> {
    let pid = Some(caller.peer_pid);
    if let Action::Freeze(id) | Action::Resume(id) | Action::Kill(id) = &action
        && !core.borrow().sessions.values().any(|session| session.saved.id == *id)
    {
        return Err(Failure::Missing(format!("there is no live session `{}`", clip(id, 64))));
    }
    let done = match action {
        Action::SignIn | Action::SignOut | Action::Export(..) => Ok(Vec::new()),
        Action::Freeze(id) => stop::freeze(core, &id, true, pid).await.map(|note| vec![note]),
        Action::Resume(id) => stop::freeze(core, &id, false, pid).await.map(|note| vec![note]),
        Action::Kill(id) => stop::kill(core, Some(&id), &[], pid).await,
        Action::Decide(Decisions { ids, approve, note }) => {
            let note = note.filter(|note| !note.trim().is_empty());
            let who = bailiff_record::Approval {
                via: Some("console".into()),
                uid: Some(caller.uid),
                sign_in: Some(caller.sign_in.clone()),
                pid,
                peer_uid: Some(caller.peer_uid),
                ..Default::default()
            };
            let ruling = Ruling { ids, approve, note, by: by.to_owned() };
            crate::approvals::decide(&mut core.borrow_mut(), &ruling, who)
        }
        Action::Undo(subject) => {
            let asker = Asker { uid: caller.uid, pid: None, is_operator: true };
            changes::undo(core, asker, subject, false).await.and_then(|outcome| outcome.notes())
        }
        Action::Reload => reload::reload(core, pid).await,
        Action::Verify => verifying::start(core, by).map(|()| vec!["verifying the ledger".into()]),
    };
    done.map_err(|error| Failure::Conflict(format!("{error:#}")))
}
