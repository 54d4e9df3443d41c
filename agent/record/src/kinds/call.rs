//! What a runtime's hooks report.

use serde_json::Number;

use crate::layout::{members, nested};
use crate::value::Json;
use crate::words::{Decision, Status};

members! {
    /// A tool call, as it was judged before it ran. An imported one also says how it ended.
    Call {
        tool: Option<String>,
        categories: Option<Vec<String>>,
        /// False if the policy only records.
        enforced: Option<bool>,
        reason: Option<String>,
        /// The id of the request that it opened, waits for or used.
        approval: Option<String>,
        approved: bool,
        risk: Option<String>,
        intent: Option<String>,
        intent_confidence: Option<Number>,
        /// What the scanner found in its parameters.
        secrets: Option<Json>,
        auto_approved: bool,
        /// The rule whose grant it gets.
        grant: Option<String>,
        remote: bool,
        /// The files that it names which only look secret.
        own: Vec<String>,
        trial: Option<Trial>,
        allow_id: Option<String>,
        allow_opens: Option<Vec<String>>,
        allow_uid: Option<u32>,
        allow_workspace: Option<String>,
        r6: Option<Box<R6>>,
        /// Whether it came from a session, with the kernel behind the verdict.
        governed: Option<bool>,
        call_agent: Option<String>,
        // The rest are only in imported calls.
        agent: Option<String>,
        status: Option<Status>,
        error: Option<String>,
        duration_ms: Option<Number>,
        tokens: Option<u64>,
        cost_usd: Option<Number>,
    }
}

nested! {
    /// What a rule on trial says of a call that another rule decided.
    Trial { rule: Option<String>, decision: Option<Decision>, }
}

nested! {
    /// A call in the six parts of web4-governance's R6 request. An inner `None` is stored as null.
    R6 {
        rules: Option<Rules>,
        role: Option<Role>,
        request: Option<Request>,
        reference: Option<Reference>,
        resource: Option<Resource>,
        result: Option<CallStatus>,
    }
}

nested! {
    /// The hash of the policy that judged a call.
    Rules { policy: Option<String>, }
}

nested! {
    /// Who made a call.
    Role { agent: Option<String>, runtime: Option<String>, uid: Option<u32>, }
}

nested! {
    /// What was called, and where.
    Request { tool: Option<String>, cwd: Option<String>, }
}

nested! {
    /// The conversation of a call, and the call that it was made from.
    Reference { runtime_session: Option<Option<String>>, parent_call: Option<Option<String>>, }
}

nested! {
    /// The files that a call acts on, and those that it only mentions.
    Resource { files: Option<Vec<String>>, mentions: Vec<String>, }
}

nested! {
    /// Whether the hook refused a call at once.
    CallStatus { status: Option<Status>, }
}

members! {
    /// How a call ended.
    CallResult {
        status: Option<Status>,
        duration_ms: Option<Number>,
        /// The calls that it may belong to, if they cannot be told apart.
        candidates: Vec<String>,
        tokens: Option<u64>,
        cost_usd: Option<Number>,
        error: Option<String>,
        governed: Option<bool>,
        call_agent: Option<String>,
    }
}

members! {
    /// What a model's answer cost.
    Usage {
        tokens: Option<u64>,
        cost_usd: Option<Number>,
        governed: Option<bool>,
        call_agent: Option<String>,
    }
}

impl Call {
    /// The hash of the policy that judged it.
    pub fn policy(&self) -> Option<&str> {
        self.r6.as_ref()?.rules.as_ref()?.policy.as_deref()
    }

    /// Who made it.
    pub fn role(&self) -> Option<&Role> {
        self.r6.as_ref()?.role.as_ref()
    }

    /// The directory in which it was made.
    pub fn cwd(&self) -> Option<&str> {
        self.r6.as_ref()?.request.as_ref()?.cwd.as_deref()
    }

    /// Whether the hook refused it at once, or its source says that it was blocked, if it says.
    pub(crate) fn was_refused(&self) -> Option<bool> {
        let at_the_hook = || self.r6.as_ref()?.result.as_ref()?.status.as_ref();
        Some(*self.status.as_ref().or_else(at_the_hook)? == Status::Blocked)
    }
}
