//! Masks the secrets among the command's variables, and says which ones its tool calls can read.

use std::collections::BTreeMap;
use std::ffi::{OsStr, OsString};
use std::io::IsTerminal;
use std::process::Command;

use anyhow::Result;
use bailiff_inspect::{PLACEHOLDER, mask_variable};
use bailiff_policy::{Environment, SecretVariables, Source};
use bailiff_terminal::{clip, warn};

/// direnv and mise pack a copy of each variable that they set into these, and cope without them.
const PACKED_COPIES: [&str; 2] = ["DIRENV_DIFF", "__MISE_DIFF"];
/// A shorter secret could be part of another value by chance.
const MIN_COPIED_BYTES: usize = 20;
const MAX_NAMED: usize = 40;
const MAX_NAME_CHARS: usize = 80;

pub type Variables = BTreeMap<OsString, OsString>;

/// What the policies in force say.
struct Terms<'a> {
    host: Option<&'a Environment>,
    own: Option<&'a Environment>,
}

impl Terms<'_> {
    /// The stricter of the two. A policy without the key has no say, unless neither has it.
    fn treatment(&self, name: &str) -> SecretVariables {
        let said = self.host.into_iter().chain(self.own).map(|policy| policy.treatment(name));
        said.max().unwrap_or(SecretVariables::Warn)
    }
}

/// The names of the variables that hold a secret, by what became of them.
#[derive(Default)]
struct Outcome<'a> {
    masked: Vec<String>,
    /// No policy masks them.
    unmasked: Vec<String>,
    /// A policy would, but the command could not reach its model or the network.
    needed: Vec<String>,
    /// The ready-made credentials that would take over some of those two kinds.
    credentials: Vec<&'a str>,
}

/// The last change to the command's environment, once credentials have their placeholders.
///
/// `host` is from the daemon's policy or the one that root gave, `own` is a plain user's policy, and
/// `runtime` names the profile that applies.
pub fn protect(
    command: &mut Command,
    host: Option<&Environment>,
    own: Option<&Source>,
    runtime: Option<&str>,
) -> Result<()> {
    let own = own.map(Environment::in_source).transpose()?.flatten();
    let terms = &Terms { host, own: own.as_ref() };
    let given: Variables = std::env::vars_os().collect();
    let variables = effective(command);
    let logins = super::logins::of(command, &variables, runtime);

    let mut outcome = Outcome::default();
    let copied = withheld(&given, &variables, terms);
    for (raw_name, raw_value) in &variables {
        let (name, value) = (raw_name.to_string_lossy(), raw_value.to_string_lossy());
        let treatment = terms.treatment(&name);
        let cleared = without(&copied, &value);
        let masked = mask_variable(&name, cleared.as_deref().unwrap_or(&value));
        let Some(masked) = masked.or(cleared) else { continue };
        let login = logins.iter().find(|login| login.names.iter().any(|listed| *listed == name));
        let list = match treatment {
            SecretVariables::Keep => continue,
            SecretVariables::Warn => &mut outcome.unmasked,
            SecretVariables::Mask if login.is_some() || is_proxy(&name) => &mut outcome.needed,
            SecretVariables::Mask => {
                command.env(raw_name, masked);
                &mut outcome.masked
            }
        };
        list.push(name.into_owned());
        outcome.credentials.extend(login.and_then(|login| login.credential.as_deref()));
    }
    if !outcome.masked.is_empty() || !copied.is_empty() {
        PACKED_COPIES.iter().for_each(|name| _ = command.env_remove(name));
    }
    outcome.tell(terms);
    Ok(())
}

/// What the command would start with.
pub fn effective(command: &Command) -> Variables {
    let mut variables: Variables = std::env::vars_os().collect();
    for (name, value) in command.get_envs() {
        match value {
            Some(value) => variables.insert(name.to_owned(), value.to_owned()),
            None => variables.remove(name),
        };
    }
    variables
}

/// The secrets that the session is not to have, which may lie under a harmless name as well.
fn withheld<'a>(given: &'a Variables, variables: &Variables, terms: &Terms<'_>) -> Vec<&'a str> {
    let is_withheld = |name: &OsString, value: &str| {
        let has_placeholder = variables.get(name).is_some_and(|now| is_placeholder(now));
        let name = name.to_string_lossy();
        let is_masked = || mask_variable(&name, value).as_deref() == Some(PLACEHOLDER);
        has_placeholder || (terms.treatment(&name) == SecretVariables::Mask && is_masked())
    };
    let values = given.iter().filter(|(_, value)| !is_placeholder(value));
    let values = values.filter_map(|(name, value)| Some((name, value.to_str()?)));
    values.filter(|(name, value)| is_withheld(name, value)).map(|(_, value)| value).collect()
}

/// `value` with placeholders for those `secrets`, if it holds any.
fn without(secrets: &[&str], value: &str) -> Option<String> {
    let long = secrets.iter().filter(|secret| secret.len() >= MIN_COPIED_BYTES);
    let masked = long.fold(value.to_owned(), |value, secret| value.replace(secret, PLACEHOLDER));
    (masked != value).then_some(masked)
}

fn is_placeholder(value: &OsStr) -> bool {
    value.as_encoded_bytes().starts_with(PLACEHOLDER.as_bytes())
}

/// `HTTPS_PROXY`, `npm_config_proxy` and their like. Without its login nothing could be fetched.
fn is_proxy(name: &str) -> bool {
    name.rsplit('_').next().is_some_and(|last| last.eq_ignore_ascii_case("proxy"))
}

fn listed(names: &[String]) -> String {
    let first: Vec<_> = names.iter().take(MAX_NAMED).map(|n| clip(n, MAX_NAME_CHARS)).collect();
    match names.len() - first.len() {
        0 => first.join(", "),
        more => format!("{} and {more} more", first.join(", ")),
    }
}

impl Outcome<'_> {
    fn tell(mut self, terms: &Terms<'_>) {
        let is_overruled = |name: &&String| terms.own.is_some_and(|own| own.names(name));
        let overruled: Vec<_> = self.masked.iter().filter(is_overruled).cloned().collect();
        if !overruled.is_empty() {
            let names = listed(&overruled);
            warn(format_args!("warning: the host's policy masks {names}, which yours cannot keep"));
        }
        // It is what was asked for, so logs and scripts are spared it.
        if !self.masked.is_empty() && std::io::stderr().is_terminal() {
            let names = listed(&self.masked);
            warn(format_args!("masked {names}; `--credential` lets an agent use a secret unseen"));
        }
        self.credentials.sort_unstable();
        self.credentials.dedup();
        let options = self.credentials.iter().map(|name| format!("--credential {name}"));
        let options = options.collect::<Vec<_>>().join(" ");
        let mut advice = Vec::new();
        if !self.needed.is_empty() {
            let names = listed(&self.needed);
            advice.push(format!("The command needs {names} to connect, so masking leaves that."));
        }
        if !options.is_empty() {
            advice.push(format!("`{options}` keeps the model's key out of the session."));
        }
        advice.push(match self.unmasked.is_empty() {
            true => "A name in the policy's `environment.keep` is not warned of.".to_owned(),
            false => "In the policy, `environment: {secrets: mask}` hides secrets, and `{secrets: keep}` ends this warning.".to_owned(),
        });
        let exposed = [self.unmasked, self.needed].concat();
        if !exposed.is_empty() {
            let (names, advice) = (listed(&exposed), advice.join(" "));
            warn(format_args!("warning: tool calls can read the secrets in {names}. {advice}"));
        }
    }
}
