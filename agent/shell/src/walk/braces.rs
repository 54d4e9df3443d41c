//! Brace expansion.

use crate::limits::{Budget, Result};

/// Past these a word counts as unknown, so that `{1..1000000}` is neither expanded nor refused.
pub(super) const MAX_LENGTH: usize = 4096;
const MAX_WORDS: usize = 256;

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Atom {
    Bare(char),
    /// The index of a piece that was quoted or expanded, where braces mean nothing.
    Piece(usize),
}

/// The words that `word` expands to; `None` if there are too many.
pub(super) fn expand(word: Vec<Atom>, budget: &Budget) -> Result<Option<Vec<Vec<Atom>>>> {
    let (mut pending, mut words) = (vec![word], Vec::new());
    while let Some(word) = pending.pop() {
        let Some((open, close, alternatives)) = first_group(&word) else {
            words.push(word);
            continue;
        };
        if words.len() + pending.len() + alternatives.len() > MAX_WORDS {
            return Ok(None);
        }
        budget.spend_tokens(alternatives.len())?;
        budget.spend_bytes(alternatives.len() * size_of_val(&word[..]))?;
        let whole = |middle: &Vec<Atom>| [&word[..open], middle, &word[close + 1..]].concat();
        pending.extend(alternatives.iter().rev().map(whole));
    }
    Ok(Some(words))
}

/// The leftmost braces that hold a list or a sequence: their positions and their alternatives.
fn first_group(word: &[Atom]) -> Option<(usize, usize, Vec<Vec<Atom>>)> {
    let mut unclosed: Vec<Vec<usize>> = Vec::new();
    let mut first: Option<Vec<usize>> = None;
    for (index, atom) in word.iter().enumerate() {
        match atom {
            Atom::Bare('{') => unclosed.push(vec![index]),
            Atom::Bare(',') => unclosed.last_mut().into_iter().for_each(|marks| marks.push(index)),
            Atom::Bare('}') => {
                let Some(mut marks) = unclosed.pop() else { continue };
                if first.as_ref().is_none_or(|first| marks[0] < first[0])
                    && (marks.len() > 1 || sequence(&word[marks[0] + 1..index]).is_some())
                {
                    marks.push(index);
                    first = Some(marks);
                }
            }
            _ => {}
        }
    }
    let marks = first?;
    let alternatives = match marks[..] {
        [open, close] => sequence(&word[open + 1..close])?,
        _ => marks.windows(2).map(|pair| word[pair[0] + 1..pair[1]].to_vec()).collect(),
    };
    Some((marks[0], *marks.last()?, alternatives))
}

/// The members of `1..5`, `01..10..2` or `a..e`, up to one more than is ever used.
fn sequence(inside: &[Atom]) -> Option<Vec<Vec<Atom>>> {
    let text = inside.iter().map(|atom| match atom {
        Atom::Bare(c) if c.is_ascii_alphanumeric() || matches!(c, '.' | '-') => Some(*c),
        _ => None,
    });
    let text: String = text.collect::<Option<_>>().filter(|text: &String| text.len() < 40)?;
    let (from, rest) = text.split_once("..")?;
    let (to, step) = rest.split_once("..").unwrap_or((rest, "1"));
    let step = i64::from(step.parse::<i32>().ok()?).abs().max(1);
    let letter = |text: &str| text.parse().ok().filter(char::is_ascii_alphabetic).map(|c| c as i64);
    let number = |text: &str| text.parse::<i32>().ok().map(i64::from);
    let letters = letter(from).zip(letter(to));
    let (first, last) = letters.or(number(from).zip(number(to)))?;
    let padded = [from, to].iter().any(|end| end.len() > 1 && end.starts_with('0'));
    let width = if padded { from.len().max(to.len()) } else { 0 };
    let members = (0..=(last - first).abs() / step).take(MAX_WORDS + 1).map(|index| {
        let value = first + index * step * (last - first).signum();
        let text = if letters.is_some() {
            char::from(value as u8).into()
        } else {
            format!("{value:0width$}")
        };
        text.chars().map(Atom::Bare).collect()
    });
    Some(members.collect())
}
