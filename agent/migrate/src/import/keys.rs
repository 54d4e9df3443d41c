//! Reads mappings that may hold keys which bailiff has never heard of.

use bailiff_policy::Error;
use bailiff_policy::yaml::{Node, suggestion};

use super::Conversion;

pub(super) fn is_same(one: &str, other: &str) -> bool {
    let letters = |key: &str| key.replace(['_', '-'], "").to_ascii_lowercase();
    letters(one) == letters(other)
}

pub(super) fn get<'a>(node: &'a Node, key: &str) -> Option<&'a Node> {
    let mut entries = node.entries(key).ok()?.iter();
    entries
        .find(|(name, _)| name.text().is_ok_and(|name| is_same(name, key)))
        .map(|(_, value)| value)
}

/// Why `name` is refused, if it is probably a misspelling of a `known` name.
pub(super) fn misspelling(name: &str, known: &[&str]) -> Option<String> {
    let hint = suggestion(name, known.iter().copied());
    hint.starts_with("did you mean").then(|| format!("unknown key `{name}`; {hint}"))
}

/// The entries of `node` that have `known` keys, under those spellings. The others are listed as
/// not carried over, but a misspelt one is refused: what it was meant to close would stay open.
pub(super) fn known<'a>(
    node: &'a Node,
    place: &str,
    known: &[&'static str],
    out: &mut Conversion,
) -> Result<Vec<(&'static str, &'a Node)>, Error> {
    let mut found: Vec<(&str, _)> = Vec::new();
    for (key, value) in node.entries(place)? {
        let name = key.text()?;
        match known.iter().find(|known| is_same(known, name)) {
            Some(known) if found.iter().any(|(earlier, _)| earlier == known) => {
                return Err(key.error(format!("`{known}` is given twice")));
            }
            Some(known) => found.extend((!value.is_null()).then_some((*known, value))),
            None => match misspelling(name, known) {
                Some(cause) => return Err(key.error(cause)),
                None => {
                    out.leave(&format!("{place}.{name}"), "bailiff does not know this setting.")
                }
            },
        }
    }
    Ok(found)
}
