//! Rules that reach less far than they seem to, given a session's files and command.

use crate::compiled::Compiled;
use crate::glob::{self, Token, Tokens};
use crate::rule::{By, Decision, Rule};
use crate::scope::Layer;
use crate::source::Error;
use crate::table::Subject;

impl Compiled {
    /// A warning for each pattern that names a directory as if it were a file, and so matches
    /// neither the directory nor what is in it.
    pub fn directory_warnings(&self, is_directory: &dyn Fn(&str) -> bool) -> Vec<Error> {
        let mut warnings = Vec::new();
        let rules = self.slots.iter().map(|slot| &slot.rule).enumerate();
        for (index, rule) in rules.filter(|(_, rule)| self.policy().wrote(rule)) {
            let m = &rule.criteria;
            // The operand of an action is matched as it was typed.
            if m.actions.is_some() {
                continue;
            }
            let mut named: Vec<(&str, Subject, Tokens)> = Vec::new();
            for (list, subject) in [
                (&m.paths, Subject::Path),
                (&m.except_paths, Subject::Path),
                (&m.sockets, Subject::Path),
                (&m.programs, Subject::Program),
            ] {
                let is_path = |p: &&String| subject == Subject::Path || p.starts_with(['/', '~']);
                for pattern in list.iter().flatten().filter(is_path) {
                    let all = glob::path(pattern, &self.bindings).unwrap_or_default();
                    named.extend(all.into_iter().map(|tokens| (&**pattern, subject, tokens)));
                }
            }
            let globs = m.target_patterns.iter().flatten();
            for pattern in globs.filter(|p| !p.is_regex() && m.meets_paths()) {
                let tokens = glob::web4_path(&pattern.written, &self.bindings);
                named.push((&pattern.written, Subject::Path, tokens));
            }
            for (pattern, subject, tokens) in named {
                let Some(path) = self.one_path(&tokens) else { continue };
                let inside = self.table.scan(subject, format!("{path}/\u{1}").as_bytes());
                let is_exception = m.except_paths.iter().flatten().any(|p| p == pattern);
                let is_covered =
                    if is_exception { inside.excepted(index) } else { inside.matched(index) };
                if !is_covered && is_directory(&path) {
                    warnings.push(rule.error(format!(
                        "`{pattern}` matches only a file, and {path} is a directory; \
                         write `{pattern}/**` for it and what is in it"
                    )));
                }
            }
        }
        warnings.extend(self.own_directory_warnings(is_directory));
        warnings
    }

    /// The path that a pattern spells out; for `**/name`, the one at the top of the workspace.
    fn one_path(&self, tokens: &[Token]) -> Option<String> {
        let (start, rest) = match tokens {
            [Token::Any, Token::Byte(b'/'), rest @ ..] | [Token::Any, rest @ ..] => {
                (format!("{}/", self.bindings.workspace.trim_end_matches('/')), rest)
            }
            _ => (String::new(), tokens),
        };
        let fixed = Some(glob::literal_prefix(rest)).filter(|fixed| fixed.len() == rest.len())?;
        let path = start + &String::from_utf8(fixed).ok()?;
        (path.starts_with('/') && !path.ends_with('/')).then_some(path)
    }

    /// What to say where the user's umask narrows a rule that goes by modes.
    pub fn umask_warning(&self) -> Option<String> {
        let is_narrowed =
            |rule: &&Rule| rule.criteria.paths.iter().flatten().any(|p| p == "$OWNER_ONLY");
        let rule = self
            .policy()
            .rules
            .iter()
            .find(is_narrowed)
            .filter(|_| self.bindings.is_all_private)?;
        Some(format!(
            "your umask makes every file owner-only, so rule `{}` closes only those that are named like a login",
            rule.id
        ))
    }

    /// A warning for each rule that spares the session's own command, unless that is a known
    /// runtime. A runtime does its work in calls, but any other command may do it all by itself.
    pub fn exemption_warnings(&self) -> Vec<Error> {
        let is_unknown = self.bindings.runtime.is_none();
        let rules = self.policy().rules.iter();
        let rules = rules.filter(|rule| is_unknown && self.policy().wrote(rule));
        let warn = |rule: &Rule| {
            let (id, by) = (&rule.id, rule.exempts_runtime()?);
            let remedy = if by == By::Call { "remove `by`" } else { "name what it may use" };
            Some(rule.error(format!(
                "rule `{id}` has `by: {by}`, which exempts the session's command itself; one with \
                 no runtime profile may do all of its work there, so {remedy} to bind it"
            )))
        };
        rules.filter_map(warn).chain(self.own_exemption_warnings()).collect()
    }
}

impl Rule {
    fn exempts_runtime(&self) -> Option<By> {
        let m = &self.criteria;
        let is_anywhere = !m.names_targets() || m.hosts.iter().flatten().any(|host| host == "*");
        let exempts = match m.by? {
            By::Call => self.decision != Decision::Allow,
            By::Runtime => self.decision == Decision::Allow && is_anywhere,
        };
        m.by.filter(|_| exempts && self.layer().is_some_and(|layer| layer != Layer::Hook))
    }
}
