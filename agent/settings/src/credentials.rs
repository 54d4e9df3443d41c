//! The `credentials` section, and the file of the same form that a user gives to `run`.

use std::path::{Path, PathBuf};
use std::str::FromStr;
use std::time::Duration;

use anyhow::Result;
use bailiff_credentials::{Credential, MAX_CREDENTIALS, Scope, Source, Tool};
use bailiff_keyring::{command_files, read_roots};
use bailiff_policy::Error;
use bailiff_policy::yaml::{Fields, Node, suggestion};

const PRESETS: &str = include_str!("../../../policies/credentials.yaml");
#[rustfmt::skip]
const KEYS: &[&str] = &[
    "preset", "file", "command", "renew", "fromRun", "variable", "tools", "hosts", "header", "requests",
    "ask", "deny", "scope", "ca", "users",
];
const USUAL_RENEWAL: Duration = Duration::from_secs(600);

/// Who has written the definitions.
#[derive(Clone, Copy)]
pub enum Author<'a> {
    Host,
    /// With their home.
    User(&'a Path),
}

pub fn parse(node: &Node, author: Author<'_>) -> Result<Vec<Credential>, Error> {
    let (entries, presets) = (node.entries("credentials")?, Node::parse(PRESETS)?);
    if entries.len() > MAX_CREDENTIALS {
        return Err(node.error(format!("there may be {MAX_CREDENTIALS} credentials at most")));
    }
    let mut all: Vec<Credential> = Vec::new();
    for (key, definition) in entries {
        let name = key.word()?;
        let credential = parse_one(&name, definition, &presets, author)?;
        let fault =
            credential.check().err().or_else(|| all.iter().find_map(|it| it.clash(&credential)));
        if let Some(fault) = fault {
            return Err(key.error(format!("credential `{name}`: {fault}")));
        }
        all.push(credential);
    }
    Ok(all)
}

/// For `run --credential NAME`: a preset, with the secret that is in its variable.
pub fn from_preset(name: &str) -> Result<Credential> {
    let presets = Node::parse(PRESETS)?;
    find_preset(&presets, name).map_err(anyhow::Error::msg)?;
    Ok(parse_one(name, &Node::parse("fromRun: true")?, &presets, Author::Host)?)
}

/// For `run --credentials FILE`. The definitions may stand under `credentials`, as in the settings.
pub fn read_own(file: &Path, home: &Path) -> Result<Vec<Credential>> {
    let (mut all, _) = crate::read_yaml("the credentials", file, |text| {
        let root = Node::parse(text)?;
        let section = root.fields("", &["version", "credentials"]).ok();
        let version = section.as_ref().and_then(|fields| fields.get("version"));
        if let Some(version) = version.filter(|version| version.integer() != Ok(1)) {
            return Err(version.error("this release reads credentials of version 1 only"));
        }
        let all = parse(
            section.and_then(|it| it.get("credentials")).unwrap_or(&root),
            Author::User(home),
        )?;
        if all.is_empty() { Err(root.error("the file defines no credential")) } else { Ok(all) }
    })?;
    // A pipe has no name to protect.
    let itself = file.canonicalize().ok().filter(|file| file.is_file());
    for credential in &mut all {
        credential.guarded.extend(itself.as_ref().map(|file| file.to_string_lossy().into_owned()));
    }
    Ok(all)
}

fn find_preset<'a>(presets: &'a Node, name: &str) -> Result<&'a Node, String> {
    let all = presets.entries("").unwrap_or_default();
    let found = all.iter().find(|(key, _)| key.text() == Ok(name)).map(|(_, preset)| preset);
    let names = all.iter().filter_map(|(key, _)| key.text().ok());
    found.ok_or_else(|| {
        format!("there is no ready-made credential `{name}`; {}", suggestion(name, names))
    })
}

fn parse_one(
    name: &str,
    node: &Node,
    presets: &Node,
    author: Author<'_>,
) -> Result<Credential, Error> {
    let own = node.fields(&format!("credential `{name}`"), KEYS)?;
    let preset = match own.get("preset") {
        Some(named) => Some(find_preset(presets, &named.word()?).map_err(|e| named.error(e))?),
        None => find_preset(presets, name).ok().filter(|_| own.get("hosts").is_none()),
    };
    let preset = preset.map(|preset| preset.fields("a preset", KEYS)).transpose()?;
    let get = |key| own.get(key).or_else(|| preset.as_ref()?.get(key));
    let items = |key| get(key).map_or(&[][..], Node::items).iter();
    if let (Author::User(_), Some(users)) = (author, own.get("users")) {
        return Err(users.error("`users` is for the host's credentials; your own are yours alone"));
    }
    if let Some(empty) = own.get("requests").filter(|requests| requests.is_null()) {
        return Err(
            empty.error("`requests` is empty; leave it out to permit all, or write `[]` for none")
        );
    }
    let mut source = source(node, &own, author)?;
    let (closed, mut guarded) = match (&mut source, author) {
        (Source::File(path), _) => (vec![path.clone()], Vec::new()),
        (Source::Command { words, .. }, Author::User(home)) => command_files(words, Some(home)),
        (Source::Command { words, .. }, Author::Host) => command_files(words, None),
        (Source::FromRun, _) => Default::default(),
    };
    let roots = own.read("ca", |node| {
        let file = PathBuf::from(path(node, author)?);
        guarded.push(file.to_string_lossy().into_owned());
        read_roots(&file).map_err(|error| node.error(format!("{error:#}")))
    })?;
    let scopes =
        [("session", Scope::Session), ("runtime", Scope::Runtime), ("grant", Scope::Grant)];
    let tools = [("git", Tool::Git), ("npm", Tool::Npm)];
    let header = get("header").map(Node::word).transpose()?;
    Ok(Credential {
        name: name.to_owned(),
        source,
        variables: items("variable").map(Node::word).collect::<Result<_, _>>()?,
        tools: items("tools").map(|tool| tool.keyword(&tools)).collect::<Result<_, _>>()?,
        hosts: each(items("hosts"))?,
        header: header.map_or("authorization".into(), |name| name.to_ascii_lowercase()),
        requests: get("requests").map(|list| each(list.items().iter())).transpose()?,
        ask: each(items("ask"))?,
        deny: each(items("deny"))?,
        scope: get("scope").map_or(Ok(Scope::Session), |scope| scope.keyword(&scopes))?,
        roots,
        users: own.list("users", Node::word)?,
        closed,
        guarded,
    })
}

fn each<'a, T: FromStr<Err = String>>(
    items: impl Iterator<Item = &'a Node>,
) -> Result<Vec<T>, Error> {
    let read = |item: &Node| {
        let text = item.text()?.trim();
        text.parse().map_err(|fault| item.error(format!("`{text}`: {fault}")))
    };
    items.map(read).collect()
}

fn source(node: &Node, fields: &Fields<'_>, author: Author<'_>) -> Result<Source, Error> {
    let from_run = fields.read("fromRun", Node::boolean)?.unwrap_or(false);
    let renew = fields.read("renew", crate::duration)?;
    match (fields.get("file"), fields.get("command"), from_run) {
        (None, Some(command), false) => {
            let words = match command.text() {
                Ok(line) => ["/bin/sh", "-c", line.trim()].map(str::to_owned).into(),
                Err(_) => {
                    fields.list("command", |word| Ok(word.text()?.to_owned()))?.unwrap_or_default()
                }
            };
            if words.last().is_none_or(|word: &String| word.is_empty()) {
                return Err(command.error("`command` is empty"));
            }
            Ok(Source::Command { words, renew: renew.unwrap_or(USUAL_RENEWAL) })
        }
        _ if renew.is_some() => Err(node.error("`renew` is for a `command` alone")),
        (Some(file), None, false) => Ok(Source::File(path(file, author)?)),
        (None, None, true) => Ok(Source::FromRun),
        _ => {
            Err(node
                .error("a credential needs exactly one of `file`, `command` and `fromRun: true`"))
        }
    }
}

/// In the host's settings `~/` stays, for it is each session's own.
fn path(node: &Node, author: Author<'_>) -> Result<String, Error> {
    let path = node.word()?;
    match (path.strip_prefix("~/"), author) {
        (Some(rest), Author::User(home)) => Ok(home.join(rest).to_string_lossy().into_owned()),
        (None, _) if !path.starts_with('/') => {
            // Someone who writes the secret itself here must not find it in a log.
            Err(node.error("expected a file's path that starts with `/` or `~/`"))
        }
        _ => Ok(path),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn read(text: &str) -> Result<Vec<Credential>, String> {
        parse(&Node::parse(text).unwrap(), Author::Host).map_err(|error| error.to_string())
    }

    #[test]
    fn every_preset_is_sound_and_can_be_named_in_one_line() {
        for (name, _) in Node::parse(PRESETS).unwrap().entries("").unwrap() {
            let (name, preset) = (name.text().unwrap(), from_preset(name.text().unwrap()).unwrap());
            assert_eq!(read(&format!("{name}: {{fromRun: yes}}")).unwrap(), [preset]);
        }
        let error = from_preset("githbu").unwrap_err().to_string();
        assert!(error.contains("did you mean `github`"), "{error}");
    }

    #[test]
    fn a_definition_with_hosts_takes_nothing_from_a_preset_that_it_does_not_name() {
        let own = &read("anthropic: {file: /a, hosts: a.test}").unwrap()[0];
        assert_eq!(
            (own.scope, &*own.header, own.variables.len()),
            (Scope::Session, "authorization", 0)
        );
        let named = &read("work: {preset: anthropic, file: /a, hosts: a.test}").unwrap()[0];
        assert_eq!((named.scope, &*named.header), (Scope::Runtime, "x-api-key"));
        assert_eq!(named.hosts, own.hosts);
    }

    #[test]
    fn faults_are_named() {
        for (text, cause) in [
            ("a: {hosts: a.test}", "exactly one of"),
            ("a: {hosts: a.test, file: /a, fromRun: true}", "exactly one of"),
            ("a: {file: /a}", "needs `hosts`"),
            ("a: {hosts: a.test, fromRun: true}", "needs a `variable`"),
            ("a: {hosts: a.test, file: token}", "starts with `/`"),
            ("a: {hosts: 'https://a.test', file: /a}", "not a URL"),
            ("a: {hosts: a.test, file: /a, requests: [/repos]}", "a method and a path"),
            ("a: {hosts: a.test, file: /a, requests: }", "`requests` is empty"),
            ("a: {hosts: a.test, file: /a, deny: GET b.test/}", "not in `hosts`"),
            ("a: {hosts: a.test, file: /a, scope: grants}", "did you mean `grant`"),
            ("a: {hosts: a.test, file: /a, header: Host}", "cannot carry"),
            ("a: {hosts: a.test, file: /a, variable: $TOKEN}", "not a variable's name"),
            ("a: {hosts: a.test, file: /a, renew: 1h}", "for a `command`"),
            ("a: {hosts: a.test, file: /a, ca: /nonexistent}", "cannot read /nonexistent"),
            ("a: {hosts: a.test, command: []}", "is empty"),
            ("My Key: {hosts: a.test, file: /a}", "lower-case"),
            (
                "{github: {file: /a}, github-fetch: {file: /b}}",
                "GH_TOKEN is the `variable` of `github`",
            ),
        ] {
            let error = read(text).unwrap_err();
            assert!(error.contains(cause), "{text}: {error}");
        }
    }
}
