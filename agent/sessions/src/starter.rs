//! The plain user who started a session.

use std::sync::Arc;

use anyhow::Result;
use bailiff_enforce::{Cgroup, Credentials};
use bailiff_policy::{Bindings, Compiled, Outline, Policy, Source, UserTerms};
use serde::{Deserialize, Serialize};

/// As the session's file keeps them.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Starter {
    pub credentials: Credentials,
    pub account: String,
    /// What the agent would be called without `--agent`.
    pub program: String,
    pub policy: Option<Source>,
    pub search_path: String,
    /// What their policy costs their judge, in thousandths of what one user's may.
    pub cost: usize,
    /// Where its broker runs.
    pub broker: Option<Cgroup>,
}

impl Starter {
    pub fn terms(&self, agent: &str, own: Option<Arc<Outline>>) -> UserTerms {
        UserTerms {
            own,
            uid: self.credentials.uid,
            account: self.account.clone(),
            agent: agent.to_owned(),
            program: self.program.clone(),
            search_path: self.search_path.clone(),
        }
    }

    /// Their session's policy for a daemon that takes it over, without looking at any file.
    pub fn compile(&self, host: &Policy, agent: &str, bindings: &Bindings) -> Result<Compiled> {
        let (uid, own_bindings) = (self.credentials.uid, bindings.for_own());
        let recall = |source| {
            bailiff_judges::alone(async |judges| {
                let Some(own) = judges.outline(uid, source, &own_bindings, agent).await? else {
                    return Ok(None);
                };
                Ok(Some((judges.compile(uid, &own, own_bindings.clone()).await?, own)))
            })
        };
        let (layer, own) = self.policy.as_ref().map(recall).transpose()?.flatten().unzip();
        let host = Compiled::new(host.for_user_shared(self.terms(agent, own))?, bindings.clone())?;
        Ok(match layer {
            Some(layer) => host.linked_for(layer, own_bindings)?,
            None => host,
        })
    }
}
