//! XML, as in the settings of Maven and NuGet.

use super::values::{Key, Settings, is_harmless};

pub fn mask(text: &str, settings: Settings) -> Option<String> {
    let (mut mask, mut rest, mut key) = (String::new(), text, Key::top(settings));
    while let Some((content, markup)) = rest.split_once('<') {
        let trimmed = content.trim();
        mask.push_str(&if trimmed.is_empty() { content.into() } else { key.show(trimmed) });
        if let Some(comment) = markup.strip_prefix("!--") {
            rest = comment.split_once("-->")?.1;
        } else if let Some(data) = markup.strip_prefix("![CDATA[") {
            let (data, after) = data.split_once("]]>")?;
            mask.push_str(&key.show(data));
            rest = after;
        } else if markup.starts_with(['?', '!']) {
            rest = markup.split_once('>')?.1;
        } else {
            let name;
            (name, rest) = tag(markup, settings, &mut mask)?;
            key = Key::top(settings).below(name);
        }
    }
    Some(mask.trim_start().to_owned() + "\n")
}

/// Writes the tag that `markup` starts with, and gives its name and what follows it.
fn tag<'a>(markup: &'a str, settings: Settings, mask: &mut String) -> Option<(&'a str, &'a str)> {
    let (name, mut rest) = markup.split_at(markup.find([' ', '\t', '\n', '>'])?);
    is_harmless(name).then(|| mask.extend(["<", name]))?;
    loop {
        rest = rest.trim_start();
        if let Some(end) = [">", "/>"].into_iter().find(|end| rest.starts_with(end)) {
            mask.push_str(end);
            return Some((name, &rest[end.len()..]));
        }
        let (attribute, quoted) = rest.split_once('=')?;
        let (attribute, quoted) = (attribute.trim(), quoted.trim_start());
        let quote = quoted.chars().next().filter(|quote| ['"', '\''].contains(quote))?;
        let value;
        (value, rest) = quoted[1..].split_once(quote)?;
        if !is_harmless(attribute) {
            return None;
        }
        // These name a schema or an entry.
        let is_name =
            attribute == "key" || attribute.starts_with("xmlns") || attribute.contains(':');
        let shown = match is_name && settings == Settings::OfTools && is_harmless(value) {
            true => value.into(),
            false => Key { is_secret: true, ..Key::top(settings).below(attribute) }.show(value),
        };
        mask.extend([" ", attribute, "=\"", &shown, "\""]);
    }
}
