//! The `users` section: what plain users may start, and which of their choices the host's rules take.

use bailiff_policy::Error;
use bailiff_policy::yaml::{Node, suggestion};

use bailiff_surroundings::variables;

#[derive(Debug, Clone)]
pub struct Users {
    /// Users, and `@groups`, by name or number. `None` is everyone.
    pub allow: Option<Vec<String>>,
    /// The directories that workspaces must lie in. `None` is any that the user may write.
    pub workspaces: Option<Vec<String>>,
    /// The environment variables that the host's rules follow.
    pub variables: Vec<String>,
    /// For each user.
    pub sessions: usize,
    pub threads: usize,
}

impl Default for Users {
    fn default() -> Self {
        Self { allow: None, workspaces: None, variables: Vec::new(), sessions: 32, threads: 8192 }
    }
}

impl Users {
    pub fn parse(node: &Node) -> Result<Self, Error> {
        let fields =
            node.fields("`users`", &["allow", "workspaces", "variables", "sessions", "threads"])?;
        let list = |key, item: fn(&Node, &str) -> Result<(), Error>| {
            let read = |node: &Node| {
                let text = node.text()?.trim();
                item(node, text).map(|()| text.to_owned())
            };
            let all = fields.get(key).map(|list| list.items().iter().map(read).collect());
            Option::<Result<Vec<_>, _>>::transpose(all)
        };
        let count = |key, usual: usize, most: i64| match fields.get(key) {
            Some(node) if (1..=most).contains(&node.integer()?) => Ok(node.integer()? as usize),
            Some(node) => Err(node.error(format!("`{key}` must be from 1 to {most}"))),
            None => Ok(usual),
        };
        let usual = Self::default();
        Ok(Self {
            allow: list("allow", |_, _| Ok(()))?,
            workspaces: list("workspaces", directory)?,
            variables: list("variables", variable)?.unwrap_or_default(),
            sessions: count("sessions", usual.sessions, 512)?,
            threads: count("threads", usual.threads, 30_000)?,
        })
    }
}

fn directory(node: &Node, text: &str) -> Result<(), Error> {
    let is_plain = (text.starts_with('/') || text.starts_with("~/")) && !text.contains(['*', '$']);
    is_plain.then_some(()).ok_or_else(|| {
        node.error(format!("`{text}` is not a directory such as /srv/work or ~/projects"))
    })
}

fn variable(node: &Node, text: &str) -> Result<(), Error> {
    let known = variables();
    known.iter().any(|name| name == text).then_some(()).ok_or_else(|| {
        let hint = suggestion(text, known.iter().map(String::as_str));
        node.error(format!("no rule follows `{text}`; {hint}"))
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    fn parse(text: &str) -> Result<Users, String> {
        Users::parse(&Node::parse(text).unwrap()).map_err(|error| error.to_string())
    }

    #[test]
    fn lists_and_faults() {
        let users = parse("{allow: [alice, '@agents', 1007], variables: CARGO_HOME}").unwrap();
        assert_eq!(users.allow.unwrap(), ["alice", "@agents", "1007"]);
        assert_eq!(users.variables, ["CARGO_HOME"]);
        assert_eq!(parse("allow: []").unwrap().allow, Some(Vec::new()));
        for (text, cause) in [
            ("variables: [CARGO_HOM]", "did you mean `CARGO_HOME`"),
            ("variables: [HOME]", "no rule follows `HOME`"),
            ("workspaces: [projects]", "not a directory"),
            ("sessions: 0", "from 1 to 512"),
        ] {
            let error = parse(text).unwrap_err();
            assert!(error.contains(cause), "{error}");
        }
    }
}
