//! A checked rule.

pub use bailiff_protocol::Decision;
use serde::Serialize;

use crate::command::CommandPattern;
use crate::condition::Conditions;
use crate::grant::Grants;
use crate::origin::RuleOrigin;
use crate::scope::Layer;
use crate::text::TextPattern;
use crate::tool::Category;

/// Declares a keyword of the policy language with its spellings.
macro_rules! keywords {
    ($(#[$doc:meta])* $vis:vis $type:ident { $($(#[$about:meta])* $variant:ident = $name:literal,)* }) => {
        $(#[$doc])*
        #[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
        #[derive(serde::Serialize, serde::Deserialize)]
        $vis enum $type { $($(#[$about])* #[serde(rename = $name)] $variant,)* }

        impl $type {
            pub(crate) const NAMES: &[(&str, Self)] = &[$(($name, Self::$variant),)*];

            /// As a policy spells it.
            pub fn as_str(self) -> &'static str {
                match self { $(Self::$variant => $name,)* }
            }
        }

        impl std::fmt::Display for $type {
            fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
                f.pad(self.as_str())
            }
        }
    };
}
pub(crate) use keywords;

keywords! {
    /// What a process does, more finely than a category says it.
    pub(crate) Effect {
        Read = "read",
        Write = "write",
        Create = "create",
        Delete = "delete",
        Rename = "rename",
        Exec = "exec",
        Connect = "connect",
    }
}

keywords! {
    /// What a shell command is recognised as doing.
    pub(crate) Action {
        RemoveTree = "remove_tree",
        /// A `remove_tree` of anything but what can be made again.
        RemoveWork = "remove_work",
        MakeFilesystem = "make_filesystem",
        DiscardWork = "discard_work",
        /// A `discard_work` outside the workspace and temporary directories.
        DiscardElsewhere = "discard_elsewhere",
        DiscardHistory = "discard_history",
        OverwriteRemote = "overwrite_remote",
    }
}

impl Action {
    /// A command goes by the narrowest action that fits it, so a rule must hold those too.
    pub fn with_narrower(mut listed: Vec<Self>) -> Vec<Self> {
        for (wide, narrow) in
            [(Self::RemoveTree, Self::RemoveWork), (Self::DiscardWork, Self::DiscardElsewhere)]
        {
            if listed.contains(&wide) && !listed.contains(&narrow) {
                listed.push(narrow);
            }
        }
        listed
    }
}

keywords! {
    /// On whose behalf a process acts.
    pub(crate) By {
        Call = "call",
        Runtime = "runtime",
    }
}

keywords! {
    /// What the daemon looks for in a file that a session has changed.
    #[non_exhaustive]
    pub Review {
        /// Settings by which git would run a program. They are put back.
        GitSettings = "git-settings",
        /// A change that git would not show, because it does not track the file.
        Tracked = "tracked",
    }
}

/// One rule. Rules are tried by ascending priority and the first match decides.
#[derive(Debug, Clone, Serialize)]
pub struct Rule {
    /// Its name in records and messages.
    pub id: String,
    /// Lower goes first.
    pub priority: i64,
    /// What it says.
    pub decision: Decision,
    /// Why, and what to do instead.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub reason: Option<String>,
    /// Whether it can only tighten what the other rules say.
    #[serde(skip_serializing_if = "is_false")]
    pub restrict: bool,
    /// Whether the kernel reports a denied file as missing.
    #[serde(skip_serializing_if = "is_false")]
    pub hide: bool,
    /// Whether a read of a denied file gets a masked copy.
    #[serde(skip_serializing_if = "is_false")]
    pub mask: bool,
    /// Further files that it denies, and reports as missing.
    #[serde(rename = "hidePaths", skip_serializing_if = "Option::is_none")]
    pub(crate) hide_paths: Option<Vec<String>>,
    /// Further files that it denies, and masks.
    #[serde(rename = "maskPaths", skip_serializing_if = "Option::is_none")]
    pub(crate) mask_paths: Option<Vec<String>>,
    /// Whether it only records what it would have done, and leaves the decision to later rules.
    #[serde(skip_serializing_if = "is_false")]
    pub trial: bool,
    /// With this it decides nothing, and the files that it names are looked at once they have changed.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub review: Option<Review>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) at: Option<Layer>,
    #[serde(rename = "match")]
    pub(crate) criteria: Match,
    /// What the processes of a call that it matches may do.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub grants: Option<Grants>,
    /// Who made it.
    #[serde(skip)]
    pub provenance: RuleOrigin,
    /// The file or preset that it comes from.
    #[serde(skip)]
    pub origin: String,
    /// Its line there.
    #[serde(skip)]
    pub line: u64,
}

impl Rule {
    /// A rule that matches everything, after all others.
    pub(crate) fn plain(id: &str, decision: Decision, origin: &str) -> Self {
        Self {
            id: id.to_owned(),
            priority: i64::MAX,
            decision,
            reason: None,
            restrict: false,
            hide: false,
            mask: false,
            hide_paths: None,
            mask_paths: None,
            trial: false,
            review: None,
            at: None,
            criteria: Match::default(),
            grants: None,
            provenance: RuleOrigin::Policy,
            origin: origin.to_owned(),
            line: 1,
        }
    }

    /// As the table holds it: one rule for reading what it masks, one for what it hides, and the rest.
    pub(crate) fn parts(&self) -> Vec<Self> {
        let mut rest = Self { hide_paths: None, mask_paths: None, ..self.clone() };
        let reading = |paths: &Option<Vec<String>>, mask: bool| {
            let (paths, effects) = (Some(paths.clone()?), Some(vec![Effect::Read]));
            let criteria = Match { paths, effects, ..rest.criteria.clone() };
            Some(Self { mask, hide: !mask, criteria, ..rest.clone() })
        };
        let first = [reading(&self.mask_paths, true), reading(&self.hide_paths, false)];
        let more = [&self.mask_paths, &self.hide_paths].into_iter().flatten().flatten();
        rest.criteria.paths.iter_mut().for_each(|paths| paths.extend(more.clone().cloned()));
        first.into_iter().flatten().chain([rest]).collect()
    }

    /// Whether it leaves out the temporary directories by `$SCRATCH`. The kernel then lets a directory
    /// be moved to and from those, whatever is in it.
    pub fn spares_scratch(&self) -> bool {
        self.criteria.except_paths.iter().flatten().any(|pattern| pattern == "$SCRATCH/**")
    }

    /// One of the rules of `safety` about whole trees, which any rule of a policy's own comes before.
    pub(crate) fn is_last_resort(&self) -> bool {
        self.origin == crate::preset::SAFETY.name && self.priority > 1000
    }
}

/// All given fields must match, by any one item of their list. An empty list matches nothing.
#[derive(Debug, Clone, Default, Serialize)]
#[serde(rename_all = "camelCase")]
pub(crate) struct Match {
    #[serde(skip_serializing_if = "Option::is_none")]
    pub tools: Option<Vec<String>>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub categories: Option<Vec<Category>>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub commands: Option<Vec<CommandPattern>>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub target_patterns: Option<Vec<TextPattern>>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub paths: Option<Vec<String>>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub except_paths: Option<Vec<String>>,
    #[serde(skip_serializing_if = "is_false")]
    pub ignore_case: bool,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub programs: Option<Vec<String>>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub except_programs: Option<Vec<String>>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub hosts: Option<Vec<String>>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub except_hosts: Option<Vec<String>>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub sockets: Option<Vec<String>>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub effects: Option<Vec<Effect>>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub actions: Option<Vec<Action>>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub by: Option<By>,
    #[serde(skip_serializing_if = "is_false")]
    pub preexisting: bool,
    #[serde(skip_serializing_if = "is_false")]
    pub except_own: bool,
    #[serde(skip_serializing_if = "is_false")]
    pub owner_only: bool,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub workspaces: Option<Vec<String>>,
    #[serde(flatten)]
    pub when: Conditions,
}

impl Match {
    /// Whether the rule picks its targets, as opposed to matching any.
    pub fn names_targets(&self) -> bool {
        self.target_patterns.is_some()
            || self.commands.is_some()
            || self.paths.is_some()
            || self.hosts.is_some()
            || self.sockets.is_some()
    }

    pub fn is_regex(&self) -> bool {
        self.target_patterns.iter().flatten().any(TextPattern::is_regex)
    }
}

/// A field that is not given admits everything.
pub(crate) fn admits<T>(field: &Option<Vec<T>>, test: impl FnMut(&T) -> bool) -> bool {
    field.as_ref().is_none_or(|items| items.iter().any(test))
}

pub(crate) fn is_empty_list<T>(field: &Option<Vec<T>>) -> bool {
    field.as_ref().is_some_and(Vec::is_empty)
}

pub(crate) fn is_false(flag: &bool) -> bool {
    !flag
}
