//! Environment variables, from a `.env` file or a deployment's manifest.

use bailiff_policy::Error;
use bailiff_policy::yaml::{Node, suggestion};

use super::{fault, keys};

pub(super) struct Variable {
    pub name: String,
    /// `None` if a manifest takes it from somewhere else.
    pub value: Option<String>,
    line: u64,
}

impl Variable {
    pub fn text(&self) -> &str {
        self.value.as_deref().unwrap_or_default().trim()
    }

    pub fn error(&self, cause: impl std::fmt::Display) -> Error {
        Error { place: Some((self.line, 1)), ..fault(format!("{}: {cause}", self.name)) }
    }

    pub fn keyword(&self, words: &[&'static str]) -> Result<&'static str, Error> {
        words.iter().copied().find(|word| keys::is_same(word, self.text())).ok_or_else(|| {
            self.error(format!(
                "unknown value `{}`; {}",
                self.text(),
                suggestion(self.text(), words.iter().copied())
            ))
        })
    }

    pub fn flag(&self) -> Result<bool, Error> {
        let word = self.keyword(&["true", "yes", "on", "1", "false", "no", "off", "0"])?;
        Ok(matches!(word, "true" | "yes" | "on" | "1"))
    }

    pub fn list(&self) -> impl Iterator<Item = &str> {
        self.text().split(',').map(str::trim).filter(|item| !item.is_empty())
    }
}

fn assignment(line: &str) -> Option<(&str, &str)> {
    let line = line.trim_start();
    let (name, value) = line.strip_prefix("export ").unwrap_or(line).split_once('=')?;
    let name = name.trim();
    let is_name =
        !name.is_empty() && name.chars().all(|c| c.is_ascii_alphanumeric() || "_.".contains(c));
    is_name.then_some((name, value))
}

fn is_blank(line: &str) -> bool {
    line.trim().is_empty() || line.trim_start().starts_with('#')
}

pub(super) fn is_env_file(text: &str) -> bool {
    text.lines().find(|line| !is_blank(line)).and_then(assignment).is_some()
}

pub(super) fn of_env_file(text: &str) -> Result<Vec<Variable>, Error> {
    let (mut variables, mut lines) = (Vec::new(), (1..).zip(text.lines()));
    while let Some((line, written)) = lines.find(|(_, line)| !is_blank(line)) {
        let at_line = |cause: &str| Error { place: Some((line, 1)), ..fault(cause) };
        let (name, rest) = assignment(written).ok_or_else(|| at_line("expected NAME=VALUE"))?;
        let value = match rest.trim_start().split_at_checked(1) {
            // A value in quotes, such as a private key, may go on for many lines.
            Some((quote @ ("\"" | "'"), inside)) => {
                let mut value = String::new();
                let mut parts = [inside].into_iter().chain(lines.by_ref().map(|(_, part)| part));
                loop {
                    let part = parts.next().ok_or_else(|| at_line("this quote is never closed"))?;
                    match part.split_once(quote) {
                        Some((last, _)) => break value + last,
                        None => value.extend([part, "\n"]),
                    }
                }
            }
            _ => {
                let comment =
                    rest.match_indices('#').find(|(at, _)| rest[..*at].ends_with([' ', '\t']));
                comment.map_or(rest, |(at, _)| &rest[..at]).to_owned()
            }
        };
        variables.push(Variable { name: name.to_ascii_uppercase(), value: Some(value), line });
    }
    Ok(variables)
}

/// The variables of every `env`, `environment` and `data` in a manifest; `None` if there are none.
pub(super) fn of_manifest(root: &Node) -> Result<Option<Vec<Variable>>, Error> {
    let (mut variables, mut pending) = (Vec::new(), vec![root]);
    while let Some(node) = pending.pop() {
        for (key, inner) in node.items().iter().filter_map(|item| item.entries("").ok()).flatten() {
            if matches!(key.text()?, "env" | "environment" | "data") {
                inner.items().iter().try_for_each(|item| add_item(item, &mut variables))?;
            } else {
                pending.push(inner);
            }
        }
    }
    Ok((!variables.is_empty()).then_some(variables))
}

fn add_item(item: &Node, variables: &mut Vec<Variable>) -> Result<(), Error> {
    let mut add = |name: &str, value: Option<&str>, at: &Node| {
        let (name, value) = (name.to_ascii_uppercase(), value.map(str::to_owned));
        variables.push(Variable { name, value, line: at.line() });
    };
    if let Some(name) = keys::get(item, "name") {
        add(name.text()?, keys::get(item, "value").and_then(|value| value.text().ok()), item);
    } else if let Some((name, value)) = item.text().ok().and_then(assignment) {
        add(name, Some(value), item);
    }
    for (name, value) in
        item.entries("").into_iter().flatten().filter(|_| keys::get(item, "name").is_none())
    {
        add(name.text()?, value.text().ok(), name);
    }
    Ok(())
}
