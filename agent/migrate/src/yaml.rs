//! Writes YAML that a person will go on to edit. Whatever is in a string stays a string.

use std::fmt::Write;

use serde_json::Value;

const WIDTH: usize = 100;

/// `comments`, a line each, and then the mapping `value`.
pub(crate) fn document(comments: &[String], value: &Value) -> String {
    let mut text = String::new();
    for comment in comments {
        let comment = comment.replace(|c| !is_printable(c), "?");
        let _ = writeln!(text, "{}", format!("# {comment}").trim_end());
    }
    for line in block(value, 0) {
        let _ = writeln!(text, "{line}");
    }
    text
}

fn is_printable(c: char) -> bool {
    c == ' ' || c.is_ascii_graphic() || c.is_alphanumeric()
}

/// The lines of a mapping or list, not yet indented by the `depth` columns that they will be.
fn block(value: &Value, depth: usize) -> Vec<String> {
    let mut lines = Vec::new();
    for (key, item) in value.as_object().into_iter().flatten() {
        let key = scalar(key);
        match flow(item, WIDTH.saturating_sub(depth + key.len() + 2)) {
            Some(short) => lines.push(format!("{key}: {short}")),
            None => {
                lines.push(format!("{key}:"));
                lines.extend(block(item, depth + 2).iter().map(|line| format!("  {line}")));
            }
        }
    }
    for item in value.as_array().into_iter().flatten() {
        let inner = flow(item, WIDTH.saturating_sub(depth + 2));
        let inner = inner.map_or_else(|| block(item, depth + 2), |short| vec![short]);
        let marks = ["- "].into_iter().chain(std::iter::repeat("  "));
        lines.extend(marks.zip(inner).map(|(mark, line)| format!("{mark}{line}")));
    }
    lines
}

/// A value on one line, unless it is a mapping or a list that is too wide.
fn flow(value: &Value, room: usize) -> Option<String> {
    match value {
        Value::String(text) => Some(scalar(text)),
        Value::Object(fields) => fields.is_empty().then(|| "{}".to_owned()),
        Value::Array(items) => {
            let items: Option<Vec<_>> = items.iter().map(|item| flow(item, room)).collect();
            Some(format!("[{}]", items?.join(", "))).filter(|line| line.len() <= room.max(2))
        }
        _ => Some(value.to_string()),
    }
}

fn scalar(text: &str) -> String {
    let is_keyword =
        ["true", "false", "null", "yes", "no", "on", "off", "y", "n", "nan", "inf", "infinity"]
            .iter()
            .any(|word| word.eq_ignore_ascii_case(text));
    let is_plain = text.starts_with(|c: char| c.is_ascii_alphabetic() || c == '/')
        && text.chars().all(|c| c.is_ascii_alphanumeric() || "_-./ ".contains(c))
        && !text.ends_with(' ');
    if is_plain && !is_keyword {
        text.to_owned()
    } else if text.contains('\\') && text.chars().all(is_printable) {
        format!("'{}'", text.replace('\'', "''"))
    } else {
        let escaped = text.chars().map(|c| match c {
            '"' | '\\' => format!("\\{c}"),
            c if is_printable(c) => c.to_string(),
            c => format!("\\U{:08x}", u32::from(c)),
        });
        format!("\"{}\"", escaped.collect::<String>())
    }
}

#[cfg(test)]
mod tests {
    use bailiff_policy::yaml::Node;
    use proptest::prelude::*;
    use proptest::test_runner::RngSeed;
    use serde_json::json;

    proptest! {
        #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..ProptestConfig::default() })]

        #[test]
        fn any_text_is_read_back_as_it_was(text in r#"(?s)[a-z: #'"\\\n,\[{*&!~0-9.-]{0,120}|.{0,9}|null|1e3"#) {
            let written = super::document(std::slice::from_ref(&text), &json!({ "a": [{ "b": [text, "c"] }] }));
            let root = Node::parse(&written).unwrap();
            let item = &root.fields("", &["a"]).unwrap().get("a").unwrap().items()[0];
            let list = item.fields("", &["b"]).unwrap().get("b").unwrap().items();
            prop_assert_eq!((list[0].text().unwrap(), list.len()), (&*text, 2));
        }
    }
}
