//! The alerts for what a runtime did unannounced.

use bailiff_attribution::Discrepancy;
use bailiff_policy::redact;
use bailiff_record::{Alert, Record};
use bailiff_terminal::clip;

/// The alert for a discrepancy in a session.
pub fn alert(session: &str, discrepancy: Discrepancy) -> Record {
    let (alert, call_id, target) = match discrepancy {
        Discrepancy::UnannouncedProcess { program, command, pid } => {
            let message =
                format!("the runtime ran `{}` with no tool call behind it", clip(&command, 300));
            let alert = Alert::new("unannounced_process", message);
            (Alert { command: Some(command), pid: Some(pid), ..alert }, None, Some(program))
        }
        Discrepancy::DeniedCallRan(call) => {
            let message =
                format!("the runtime ran {} call {} though the hook denied it", call.tool, call.id);
            let target = call.target.as_deref().map(|target| clip(&redact(target), 4096));
            (Alert::new("denied_call_ran", message), Some(call.id.clone()), target)
        }
        Discrepancy::UndeclaredFile { op, path, calls } => {
            let mut candidates: Vec<_> = calls.iter().map(|call| call.id.clone()).collect();
            let message = format!(
                "during call {} the runtime touched {} ({op}), which no call named",
                candidates.join(" or "),
                clip(&path, 300)
            );
            let only = if candidates.len() == 1 { candidates.pop() } else { None };
            let alert = Alert::new("undeclared_file", message);
            (Alert { op: Some(op.into()), candidates, ..alert }, only, Some(path))
        }
        Discrepancy::SilentHook => {
            let message = "the runtime started bailiff's hook, which crashed, hung or could not reach the daemon";
            (Alert::new("silent_hook", message), None, None)
        }
    };
    Record { call_id, target, ..Record::of_session(session, alert) }
}
