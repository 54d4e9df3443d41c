//! What the daemon says of itself.

use std::collections::HashSet;

use bailiff_enforce::Backend;

use crate::engine::Engine;

use bailiff_messages::Status;

impl Engine {
    fn patrol_warning(&self) -> Option<String> {
        let failed = self.verification.as_ref().filter(|outcome| outcome.alert().is_some())?;
        Some(format!("{} (patrol of {:.0})", failed.message, failed.time))
    }

    /// One line for `systemctl status`.
    pub fn headline(&self) -> String {
        let backend = self.kernel.backend(self.backend).unwrap_or(Backend::Seccomp);
        let live = self.sessions.values().filter(|session| session.saved.enrolment.is_none());
        let faults = [
            (!self.kernel.is_intact(), "NOT ENFORCING"),
            (!self.recorder.status().writable, "the ledger is NOT WRITABLE"),
            (self.patrol_warning().is_some(), "the last patrol FAILED"),
            (self.reload_error.is_some(), "the last reload was refused"),
            (!self.awaiting_restart.is_empty(), "new settings need a restart"),
        ];
        let mut line = format!("Back end {backend}; sessions: {}", live.count());
        line.extend(faults.iter().filter(|(holds, _)| *holds).flat_map(|(_, fault)| ["; ", fault]));
        line
    }

    /// Root sees every session; others see their own.
    pub fn status(&self, uid: u32) -> Status {
        let members = self.kernel.members();
        let processes = |number: u32| {
            members
                .iter()
                .filter(|m| m.session == number)
                .map(|m| m.pid)
                .collect::<HashSet<_>>()
                .len()
        };
        let visible =
            self.sessions.iter().filter(|(_, session)| uid == 0 || session.saved.uid == uid);
        let sessions: Vec<_> =
            visible.map(|(number, session)| session.status(processes(*number))).collect();
        let mut warnings: Vec<_> = self
            .reload_error
            .iter()
            .map(|error| format!("the last reload was refused: {error}"))
            .collect();
        warnings
            .extend((!self.policy.enforce).then(|| "the daemon's policy only records".to_owned()));
        warnings.extend(
            (self.lost_events > 0)
                .then(|| "events were lost: see `bailiff audit query --kind gap`".to_owned()),
        );
        warnings.extend(self.store.warnings());
        let is_own = |own: u32| uid == 0 || own == uid;
        for session in
            self.sessions.values().filter(|s| is_own(s.saved.uid) && s.saved.enrolment.is_none())
        {
            let faults = session.tally.warnings(session.call_count);
            warnings.extend(faults.map(|fault| format!("session {} {fault}", session.saved.id)));
        }
        warnings.extend(self.sessions.values().filter(|s| is_own(s.saved.uid)).filter_map(|s| {
            Some(format!(
                "session {} keeps its earlier rules: {}",
                s.saved.id,
                s.kept_table.as_ref()?
            ))
        }));
        warnings.extend(
            self.webhook
                .error
                .as_ref()
                .map(|error| format!("the webhook's last delivery failed: {error}")),
        );
        let pending = self.approvals.pending().filter(|request| is_own(request.asker.uid));
        warnings.extend(self.troubles.warnings());
        warnings.extend(self.restart_warning());
        warnings.extend(self.metrics.trouble());
        warnings.extend(self.patrol_warning());
        let (edge, edge_warning) = self.edge.status();
        warnings.extend(edge_warning);
        let (mut processes, deaths) = self.judges.status(uid);
        warnings.extend(deaths);
        processes.extend(edge);
        let tpm = self.identity.status();
        warnings.extend(tpm.warnings());
        Status {
            tpm,
            version: env!("CARGO_PKG_VERSION").to_owned(),
            pid: std::process::id(),
            backend: self.kernel.backend(self.backend).unwrap_or(Backend::Seccomp),
            enforcing: self.kernel.is_intact(),
            policy: (&*self.policy).into(),
            sessions,
            hooks_seen: self.hooks_seen.clone(),
            ledger: self.recorder.status(),
            lost_events: self.lost_events,
            approvals_pending: pending.count(),
            processes,
            warnings,
        }
    }
}
