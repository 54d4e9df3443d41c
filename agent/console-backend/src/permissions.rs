//! The console's actions and rights, in the terms of `bailiff_authority`.

use bailiff_authority::{Permission, Principal};
use serde_json::json;

use crate::{Action, Decisions, ExportFormat, Operator, Right};

const RIGHTS: [(Right, Permission); 8] = [
    (Right::Freeze, Permission::Freeze),
    (Right::Resume, Permission::Resume),
    (Right::Kill, Permission::Kill),
    (Right::Decide, Permission::Decide),
    (Right::ReadContent, Permission::ReadContent),
    (Right::Undo, Permission::Undo),
    (Right::Reload, Permission::Reload),
    (Right::ExportBundle, Permission::ExportBundle),
];

impl From<&Principal> for Operator {
    fn from(who: &Principal) -> Self {
        let may = RIGHTS.into_iter().filter(|(_, permission)| who.may(*permission));
        Self {
            name: who.name().to_owned(),
            role: who.role().map(|role| role.to_string()).unwrap_or_default(),
            may: may.map(|(right, _)| right).collect(),
        }
    }
}

impl Action {
    /// Its name and subject in the ledger, and what it takes.
    pub fn describe(&self) -> (&'static str, String, Permission) {
        match self {
            Self::SignIn => ("sign_in", String::new(), Permission::Look),
            Self::SignOut => ("sign_out", String::new(), Permission::Look),
            Self::Freeze(id) => ("freeze", id.clone(), Permission::Freeze),
            Self::Resume(id) => ("resume", id.clone(), Permission::Resume),
            Self::Kill(id) => ("kill", id.clone(), Permission::Kill),
            Self::Decide(Decisions { ids, approve, .. }) => {
                (if *approve { "approve" } else { "reject" }, ids.join(" "), Permission::Decide)
            }
            Self::Undo(subject) => {
                let names = Vec::from_iter(subject.session.iter().chain(&subject.call).cloned());
                ("undo", names.join(" "), Permission::Undo)
            }
            Self::Reload => ("reload", "policy".into(), Permission::Reload),
            Self::Verify => ("verify", "ledger".into(), Permission::Look),
            Self::Export(format, conditions) => {
                let subject =
                    format!("{} {conditions}", json!(format).as_str().unwrap_or_default());
                (
                    "export",
                    subject,
                    if *format == ExportFormat::Bundle {
                        Permission::ExportBundle
                    } else {
                        Permission::Look
                    },
                )
            }
        }
    }
}
