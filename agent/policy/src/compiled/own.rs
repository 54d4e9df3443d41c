//! A user's own policy as plain data, so that a process with rights need never parse or compile it.

use std::collections::{BTreeMap, BTreeSet};
use std::fmt;

use bailiff_abi as abi;
use base64::prelude::{BASE64_STANDARD, Engine};
use serde::{Deserialize, Deserializer, Serialize, Serializer, de};

use super::masks::{self, Described, Traits};
use super::{Compiled, MAX_TABLE_BYTES, RuleInfo};
use crate::bindings::Bindings;
use crate::policy::Policy;
use crate::source::Error;
use crate::table::{HiddenNames, Matcher};

/// Of one id, reason, path or warning, and of all of them in a layer.
const MAX_TEXT_BYTES: usize = 64 << 10;
const MAX_ALL_TEXT_BYTES: usize = 1 << 20;
const MAX_WARNINGS: usize = 8192;
const MAX_NAMES: usize = 32_768;
const MAX_NAME_BYTES: usize = 4 << 20;

/// What has to be looked up in a session's files before a policy is compiled for it.
#[derive(Debug, Clone, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Names {
    /// As [`Policy::named_paths`].
    pub paths: BTreeMap<String, bool>,
    /// As [`Policy::program_names`].
    pub programs: BTreeSet<String>,
}

impl Policy {
    /// What a session with these bindings has to look up.
    pub fn names(&self, bindings: &Bindings) -> Result<Names, Error> {
        Ok(Names { paths: self.named_paths(bindings)?, programs: self.program_names() })
    }
}

impl Names {
    /// Refuses more than a user's policy may ask for, and a program's name that is a path.
    pub fn check(&self) -> Result<(), Error> {
        let all = self.paths.keys().chain(&self.programs);
        if all.clone().count() > MAX_NAMES || all.map(String::len).sum::<usize>() > MAX_NAME_BYTES {
            let most = MAX_NAME_BYTES >> 20;
            return Err(Error::new(format!(
                "a user's policy may name {MAX_NAMES} paths and programs, of {most} MiB together"
            )));
        }
        match self.programs.iter().any(|name| name.contains('/')) {
            true => Err(Error::new("a program's bare name has a `/`")),
            false => Ok(()),
        }
    }
}

/// A user's own policy, compiled for one session. [`Compiled::linked`] trusts nothing in it.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub struct OwnLayer {
    origin: String,
    rules: Vec<OwnRule>,
    blocks: bool,
    flags: u32,
    hidden_names: Bytes,
    shared: Bytes,
    session: Bytes,
    warnings: Warnings,
}

#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub(super) struct OwnRule {
    pub info: RuleInfo,
    pub traits: Traits,
}

#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub(super) struct Warnings {
    pub lints: Vec<Warning>,
    pub exemptions: Vec<Warning>,
    /// Each holds if its path is a directory.
    pub directories: Vec<(String, Warning)>,
}

#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub(super) struct Warning {
    place: Option<(u64, u64)>,
    message: String,
}

/// A layer that has been checked.
#[derive(Debug)]
pub(super) struct Linked {
    pub origin: String,
    pub rules: Vec<OwnRule>,
    /// Any of the policy's rules does.
    pub blocks: bool,
    pub flags: u32,
    pub hidden_names: HiddenNames,
    pub matcher: Matcher,
    pub warnings: Warnings,
    /// Those that it was asked for with, if whoever linked it has said.
    pub bindings: Option<Bindings>,
}

impl Described for OwnRule {
    fn id(&self) -> &str {
        &self.info.id
    }

    fn traits(&self) -> &Traits {
        &self.traits
    }
}

impl Compiled {
    /// This policy, compiled with [`Bindings::for_own`], as a layer for any host's.
    pub fn as_own_layer(&self) -> OwnLayer {
        let warning = |Error { place, message, .. }| Warning { place, message };
        let paths = std::cell::RefCell::new(Vec::new());
        let directories = self.directory_warnings(&|path| {
            paths.borrow_mut().push(path.to_owned());
            true
        });
        let warnings = Warnings {
            lints: self.warnings().into_iter().map(warning).collect(),
            exemptions: self.exemption_warnings().into_iter().map(warning).collect(),
            directories: paths
                .take()
                .into_iter()
                .zip(directories.into_iter().map(warning))
                .collect(),
        };
        let rules = self.slots.iter().map(|s| OwnRule { info: s.rule.info(), traits: s.traits });
        let [shared, session] = self.table.parts().each_ref().map(|p| Bytes(p.as_bytes().into()));
        OwnLayer {
            origin: self.policy.source.origin.clone(),
            rules: rules.collect(),
            blocks: self.policy.rules.iter().any(|rule| rule.decision.blocks()),
            flags: self.flags,
            hidden_names: Bytes(self.hidden_names.into()),
            shared,
            session,
            warnings,
        }
    }
}

impl OwnLayer {
    /// No layer that can be linked is longer as JSON.
    pub const MAX_BYTES: usize = 24 << 20;

    fn texts(&self) -> impl Iterator<Item = &String> + Clone {
        let Warnings { lints, exemptions, directories } = &self.warnings;
        let rules = self.rules.iter().flat_map(|rule| [&rule.info.id, &rule.info.reason]);
        let plain = lints.iter().chain(exemptions).map(|warning| &warning.message);
        let directories = directories.iter().flat_map(|(path, warning)| [path, &warning.message]);
        rules.chain(plain).chain(directories).chain([&self.origin])
    }

    /// `spare` is how many rules the host's leave room for.
    pub(super) fn check(self, spare: usize) -> Result<Linked, Error> {
        let Warnings { lints, exemptions, directories } = &self.warnings;
        let warnings = lints.len() + exemptions.len() + directories.len();
        // Each warning is shown with the origin.
        let text = self.texts().map(String::len).sum::<usize>() + warnings * self.origin.len();
        if text > MAX_ALL_TEXT_BYTES
            || warnings > MAX_WARNINGS
            || self.texts().any(|text| text.len() > MAX_TEXT_BYTES)
        {
            return Err(Error::new(
                "the ids, reasons and warnings of a user's policy are too long",
            ));
        }
        let Self { origin, rules, blocks, flags, hidden_names, shared, session, warnings } = self;
        let failed = |cause: &str| Error::new(cause).in_file(&origin);
        let unsound = |fault| failed(&format!("its compiled form is unsound: {fault}"));
        if rules.len() > spare.min(abi::MAX_SLOTS) {
            return Err(failed("with the host's, it has too many rules"));
        }
        if shared.0.len() + session.0.len() > MAX_TABLE_BYTES {
            return Err(failed(&super::too_large()));
        }
        if flags & !masks::ALL_FLAGS != 0 || !rules.iter().all(|rule| rule.traits.is_sound()) {
            return Err(unsound("its flags contradict each other, or are not a policy's to set"));
        }
        let hidden_names = hidden_names.0.try_into().map_err(|_| unsound("a filter's length"))?;
        let matcher = Matcher::checked(shared.0, session.0, rules.len()).map_err(unsound)?;
        Ok(Linked { origin, rules, blocks, flags, hidden_names, matcher, warnings, bindings: None })
    }
}

impl Linked {
    pub fn error(&self, Warning { place, message }: &Warning) -> Error {
        Error { origin: self.origin.clone(), place: *place, message: message.clone() }
    }
}

/// Base64 in a format for people, and as they are in any other.
#[derive(Clone, PartialEq, Eq)]
struct Bytes(Vec<u8>);

impl fmt::Debug for Bytes {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} bytes", self.0.len())
    }
}

impl Serialize for Bytes {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        match serializer.is_human_readable() {
            true => serializer.serialize_str(&BASE64_STANDARD.encode(&self.0)),
            false => serializer.serialize_bytes(&self.0),
        }
    }
}

impl<'de> Deserialize<'de> for Bytes {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        struct Visitor;
        impl de::Visitor<'_> for Visitor {
            type Value = Bytes;

            fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                f.write_str("bytes, or base64")
            }

            fn visit_str<E: de::Error>(self, text: &str) -> Result<Bytes, E> {
                BASE64_STANDARD.decode(text).map(Bytes).map_err(E::custom)
            }

            fn visit_bytes<E: de::Error>(self, bytes: &[u8]) -> Result<Bytes, E> {
                Ok(Bytes(bytes.into()))
            }
        }
        match deserializer.is_human_readable() {
            true => deserializer.deserialize_str(Visitor),
            false => deserializer.deserialize_bytes(Visitor),
        }
    }
}
