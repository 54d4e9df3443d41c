//! Whether a request may have a credential.

use serde::{Deserialize, Serialize};

use crate::credential::{Credential, Scope};
use crate::host::Endpoint;
use crate::pattern::{Certainty, RequestPattern};
use crate::placeholder::Placeholder;
use crate::target::Target;

/// The rule of a request that no credential decides.
pub const GATEWAY_RULE: &str = "bailiff-gateway";
const MAX_LISTED: usize = 8;

/// What the gateway has read of a request.
#[derive(Debug, Clone, Default, Serialize, Deserialize)]
pub struct Head {
    pub method: String,
    /// The path and the query, as they were sent.
    pub target: String,
    pub carried: Vec<Carried>,
    pub hazards: Vec<Hazard>,
}

/// A placeholder, and the header that it is in.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub struct Carried {
    pub header: String,
    pub placeholder: Placeholder,
}

/// Something about a request that could get it past its limits, or the secret back.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Hazard {
    /// Its `Host` is missing, repeated, or not the name in TLS.
    OtherHost,
    /// Its body's length can be read in two ways, or a header with a placeholder is repeated.
    Ambiguous,
    TooLong,
    Range,
    /// A header asks the server to take it for another host.
    ForwardedHost,
    /// A header asks the server to take it for another method or path.
    Override,
}

/// Whose connection it came on.
#[derive(Debug, Clone, Copy)]
pub struct Sender<'a> {
    pub is_runtime: bool,
    /// The credentials that its call has been granted.
    pub granted: &'a [String],
}

#[derive(Debug, PartialEq, Eq)]
pub enum Ruling<'a> {
    /// It goes on as it is, with no secret.
    Plain,
    /// The placeholder in the credential's header is to be swapped.
    Use(&'a Credential),
    /// The same, once a person has approved it. This is why.
    Ask(&'a Credential, String),
    /// By a credential, or by the gateway itself, with the reason and a next step.
    Refuse(Option<&'a Credential>, String),
}

/// `credentials` are the session's for `server`.
pub fn judge<'a>(
    credentials: &[&'a Credential],
    server: &Endpoint,
    head: &Head,
    sender: Sender<'_>,
) -> Ruling<'a> {
    if let Some(reason) = malformation(head, server) {
        return Ruling::Refuse(None, reason);
    }
    let is_carried = |credential: &&&Credential| {
        head.carried.iter().any(|Carried { header, placeholder: Placeholder(name) }| {
            *header == credential.header
                && name.as_ref().is_none_or(|name| *name == credential.name)
        })
    };
    let rulings =
        credentials.iter().filter(is_carried).map(|it| judge_one(it, server, head, sender));
    let gravity = |ruling: &Ruling<'_>| match ruling {
        Ruling::Plain | Ruling::Use(_) => 0,
        Ruling::Ask(..) => 1,
        Ruling::Refuse(..) => 2,
    };
    rulings.min_by_key(gravity).unwrap_or(Ruling::Plain)
}

fn malformation(head: &Head, server: &Endpoint) -> Option<String> {
    let has = |hazard| head.hazards.contains(&hazard);
    Some(if has(Hazard::TooLong) {
        "Its method or its URL is too long. Send the data in a body.".to_owned()
    } else if head.method.eq_ignore_ascii_case("CONNECT") {
        "A credential's host cannot be used as a proxy.".to_owned()
    } else if has(Hazard::OtherHost) {
        format!(
            "Its Host must be {}, as in TLS. Connect to the host that you mean.",
            server.authority()
        )
    } else if has(Hazard::Ambiguous) {
        "It gives its length or its login in more than one way. Send each once.".to_owned()
    } else {
        return None;
    })
}

fn judge_one<'a>(
    credential: &'a Credential,
    server: &Endpoint,
    head: &Head,
    sender: Sender<'_>,
) -> Ruling<'a> {
    let refuse = |reason: String| Ruling::Refuse(Some(credential), reason);
    let (name, has) = (&credential.name, |hazard| head.hazards.contains(&hazard));
    match credential.scope {
        Scope::Runtime if !sender.is_runtime => {
            return refuse(format!(
                "The credential {name} is the runtime's alone. Ask the user for one that tool calls may use."
            ));
        }
        Scope::Grant if !sender.granted.contains(name) => {
            return refuse(format!(
                "Only a call that a rule grants the credential {name} can use it. Run that rule's command by itself, or ask the user."
            ));
        }
        _ => {}
    }
    if has(Hazard::Range)
        || ["TRACE", "TRACK"].iter().any(|it| it.eq_ignore_ascii_case(&head.method))
    {
        let reason = "With TRACE or Range, a response could show the secret unnoticed. Ask for the whole resource.";
        return refuse(reason.to_owned());
    }
    let redirecting =
        "It asks the server to take it for another request. Send the one that you mean.";
    if has(Hazard::ForwardedHost) {
        return refuse(redirecting.to_owned());
    }
    if !credential.is_limited() {
        return Ruling::Use(credential);
    }
    let target = match Target::read(&head.target) {
        Ok(target) if has(Hazard::Override) || target.overrides_method() => {
            return refuse(redirecting.to_owned());
        }
        Ok(target) => target,
        Err(fault) => {
            return refuse(format!(
                "Its path {fault}, so servers read it differently. Send it plainly."
            ));
        }
    };
    let first = |patterns: &'a [RequestPattern], how| {
        patterns.iter().find(|pattern| pattern.matches(&head.method, &server.host, &target, how))
    };
    if let Some(pattern) = first(&credential.deny, Certainty::Possibly) {
        return refuse(format!(
            "The credential {name} is not for `{pattern}`. Ask the user to do it."
        ));
    }
    let permitted = credential.requests.as_deref();
    let is_permitted =
        permitted.is_none_or(|patterns| first(patterns, Certainty::Surely).is_some());
    // An item of `ask` permits too, so that it need not be written twice.
    let asking =
        first(&credential.ask, if is_permitted { Certainty::Possibly } else { Certainty::Surely });
    match asking {
        Some(pattern) => Ruling::Ask(
            credential,
            format!("The credential {name} needs approval for `{pattern}`."),
        ),
        None if is_permitted => Ruling::Use(credential),
        None => {
            let all = Vec::from_iter(permitted.into_iter().flatten().chain(&credential.ask));
            let mut listed: Vec<_> =
                all.iter().take(MAX_LISTED).map(|it| format!("`{it}`")).collect();
            listed.extend((all.len() > MAX_LISTED).then(|| "some more".to_owned()));
            let listed = if all.is_empty() { "no request".to_owned() } else { listed.join(", ") };
            refuse(format!(
                "The credential {name} is for {listed}. Ask the user to do this, or to add it to `requests`."
            ))
        }
    }
}

#[cfg(test)]
mod tests;
