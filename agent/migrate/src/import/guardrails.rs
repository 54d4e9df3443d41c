//! The Moltbook guardrails. What was a post there is a tool call here.

use bailiff_policy::Error;
use bailiff_policy::yaml::Node;
use serde_json::{Map, json};

use super::variables::Variable;
use super::{Conversion, Predecessor, Surroundings, check, fault, json5, keys};

const NAMES: &[&str] = &[
    "GUARDRAILS_MODE",
    "CREDENTIAL_SCAN_ENABLED",
    "CREDENTIAL_SCAN_PATTERNS",
    "CREDENTIAL_SCAN_ACTION",
    "APPROVAL_REQUIRED",
    "APPROVAL_NOTIFY_WEBHOOK",
    "AUDIT_LOG_ENABLED",
    "AUDIT_LOG_RETENTION_DAYS",
    "RBAC_ENABLED",
    "RBAC_DEFAULT_ROLE",
    "STRUCTURED_DATA_MODE",
    "STRUCTURED_DATA_SCHEMAS",
    "CONTENT_RETENTION_DAYS",
    "ARCHIVE_STORAGE",
];
const ROLES: [&str; 5] = ["observer", "contributor", "trusted", "moderator", "admin"];
const MAX_RETENTION_DAYS: u32 = 36_500;

struct Given<'a>(Vec<&'a Variable>);

impl Given<'_> {
    /// The last of a name counts, as in a shell.
    fn get(&self, name: &str) -> Option<&Variable> {
        self.0
            .iter()
            .copied()
            .rfind(|variable| variable.name == name)
            .filter(|v| !v.text().is_empty())
    }

    fn is_on(&self, name: &str) -> Result<bool, Error> {
        self.get(name).map_or(Ok(false), Variable::flag)
    }

    fn keyword(&self, name: &str, words: &[&'static str]) -> Result<Option<&'static str>, Error> {
        self.get(name).map(|variable| variable.keyword(words)).transpose()
    }

    fn leave(&self, names: &[&str], switch: &str, out: &mut Conversion) {
        for name in names.iter().filter(|name| self.get(name).is_some()) {
            out.leave(name, &format!("It had no effect, because of {switch}."));
        }
    }
}

pub(super) fn convert(
    variables: &[Variable],
    surroundings: &Surroundings<'_>,
    out: &mut Conversion,
) -> Result<(), Error> {
    let (ours, others): (Vec<_>, Vec<_>) =
        variables.iter().partition(|v| NAMES.contains(&&*v.name));
    for other in &others {
        // `CORS_ENABLED` is as near to `RBAC_ENABLED` as a slip of the hand is.
        let start = other.name.get(..2).unwrap_or_default();
        let alike: Vec<_> = NAMES.iter().copied().filter(|name| name.starts_with(start)).collect();
        keys::misspelling(&other.name, &alike).map_or(Ok(()), |cause| Err(other.error(cause)))?;
        out.leave(&other.name, "It is not a setting of the guardrails.");
    }
    if ours.is_empty() {
        return Err(fault("none of these variables is a setting of the Moltbook guardrails"));
    } else if let Some(elsewhere) = ours.iter().find(|variable| variable.value.is_none()) {
        return Err(elsewhere.error("its value is kept elsewhere; put it here"));
    }
    out.begin(Predecessor::MoltbookGuardrails)?;
    let given = Given(ours);
    match given.keyword(NAMES[0], &["enabled", "disabled", "audit_only"])? {
        Some("disabled") => {
            given.leave(&NAMES[1..], NAMES[0], out);
            return Ok(());
        }
        Some("audit_only") => out.only_watches = true,
        Some(_) => out.blocks = true,
        None => {
            out.blocks = true;
            out.note("GUARDRAILS_MODE is not set; it is taken to be `enabled`.");
        }
    }
    scanner(&given, out)?;
    roles(&given, out)?;
    schemas(&given, surroundings, out)?;
    settings(&given, surroundings, out)
}

fn scanner(given: &Given<'_>, out: &mut Conversion) -> Result<(), Error> {
    let (action, patterns) = ("CREDENTIAL_SCAN_ACTION", "CREDENTIAL_SCAN_PATTERNS");
    if !given.is_on("CREDENTIAL_SCAN_ENABLED")? {
        given.leave(&[action, patterns], "CREDENTIAL_SCAN_ENABLED", out);
        return Ok(());
    }
    let mut scanner =
        json!({ "action": given.keyword(action, &["block", "flag", "log"])?.unwrap_or("block") });
    if let Some(patterns) = given.get(patterns) {
        let names =
            patterns.list().map(|name| name.to_lowercase().replace("generic_base64", "generic"));
        scanner["patterns"] = names.collect();
        check("scanner", &scanner).map_err(|cause| patterns.error(cause))?;
    }
    out.policy.insert("scanner".into(), scanner);
    Ok(())
}

/// Approval for all is the same as making every agent a contributor.
fn roles(given: &Given<'_>, out: &mut Conversion) -> Result<(), Error> {
    let needs_approval = given.is_on("APPROVAL_REQUIRED")?;
    let role = if given.is_on("RBAC_ENABLED")? {
        Some(given.keyword("RBAC_DEFAULT_ROLE", &ROLES)?.unwrap_or(ROLES[0]))
    } else {
        given.leave(&["RBAC_DEFAULT_ROLE"], "RBAC_ENABLED", out);
        needs_approval.then_some(ROLES[1])
    };
    if let Some(role) = role {
        out.policy.insert("roles".into(), json!({ "default": role }));
        out.note("Roles govern every call that changes something, not only posts. The roles in Moltbook's database are not read: assign them with `bailiff trust set AGENT --role ROLE`.");
    }
    Ok(())
}

fn schemas(
    given: &Given<'_>,
    surroundings: &Surroundings<'_>,
    out: &mut Conversion,
) -> Result<(), Error> {
    let (switch, list) = ("STRUCTURED_DATA_MODE", "STRUCTURED_DATA_SCHEMAS");
    let Some(mode @ ("optional" | "required")) =
        given.keyword(switch, &["optional", "required", "disabled"])?
    else {
        given.leave(&[list], switch, out);
        return Ok(());
    };
    let mut tools = Map::new();
    for (variable, name) in
        given.get(list).into_iter().flat_map(|v| v.list().map(move |name| (v, name)))
    {
        if !name.chars().all(|c| c.is_ascii_alphanumeric() || "_-".contains(c)) {
            return Err(variable.error(format!("`{name}` is not the name of a schema")));
        }
        let Some(source) = (surroundings.schema)(name)? else {
            out.leave(
                &format!("{list}: {name}"),
                &format!("There is no {name}.json; name its directory with --schemas."),
            );
            continue;
        };
        let read = Node::parse(&json5::as_yaml(&source.text)).and_then(|node| {
            let schema = node.to_json()?;
            check("schemas", &json!({ "tools": { name: schema } })).map(|()| schema).map_err(fault)
        });
        let schema = read.map_err(|error| Error { origin: source.origin, ..error })?;
        tools.insert(name.to_owned(), schema.clone());
        tools.insert(format!("mcp__*__{name}"), schema);
    }
    out.note(
        "A schema checks the parameters of the tool with its name, whichever MCP server has it.",
    );
    if mode == "required" {
        out.note("`required` denies every tool without a schema. Give the others `true` under `schemas.tools`.");
    }
    out.policy.insert("schemas".into(), json!({ "mode": mode, "tools": tools }));
    Ok(())
}

fn settings(
    given: &Given<'_>,
    surroundings: &Surroundings<'_>,
    out: &mut Conversion,
) -> Result<(), Error> {
    match given.get("APPROVAL_NOTIFY_WEBHOOK") {
        Some(hook) if hook.text().starts_with("https://") => {
            out.set(&hook.name, "webhook", "url", hook.text());
            out.set(&hook.name, "webhook", "secret", surroundings.webhook_secret);
        }
        Some(hook) => {
            out.leave(&hook.name, "It is not an https address. Set `webhook.url` yourself.")
        }
        None => {}
    }
    if let Some(switch) = given.get("AUDIT_LOG_ENABLED")
        && !switch.flag()?
    {
        out.leave(&switch.name, "bailiff always records. `audit.level: minimal` records least.");
    }
    for (name, key) in
        [("AUDIT_LOG_RETENTION_DAYS", "records"), ("CONTENT_RETENTION_DAYS", "content")]
    {
        let Some(days) = given.get(name).filter(|days| !keys::is_same(days.text(), "unlimited"))
        else {
            continue;
        };
        match days.text().parse() {
            Ok(count @ 1..=MAX_RETENTION_DAYS) => {
                out.set(name, "retention", key, format!("{count}d"))
            }
            _ => {
                return Err(
                    days.error(format!("expected `unlimited`, or 1 to {MAX_RETENTION_DAYS} days"))
                );
            }
        }
    }
    if let Some(storage) = given.get("ARCHIVE_STORAGE") {
        out.leave(
            &storage.name,
            "bailiff archives pruned records to a local directory. Copy that to the store.",
        );
    }
    Ok(())
}
