//! Folds directories, so that any number of files fit on a screen.

use std::path::Path;

use crate::net::{Change, Difference, Net};

/// One file, or those below one directory.
pub struct Group<'a> {
    pub top: &'a Path,
    pub members: Vec<&'a Difference<'a>>,
}

impl<'a> Group<'a> {
    /// `members` are sorted, and there is at least one.
    fn of(members: &[&'a Difference<'a>]) -> Option<Self> {
        let (first, last) = (members.first()?.path, members.last()?.path);
        Some(Self {
            top: first.ancestors().find(|top| last.starts_with(top))?,
            members: members.to_vec(),
        })
    }
}

/// One group for each entry of `top`.
fn split<'a>(top: &Path, mut members: &[&'a Difference<'a>]) -> Vec<Group<'a>> {
    let mut groups = Vec::new();
    while let Some(first) = members.first() {
        let entry = first.path.ancestors().find(|entry| entry.parent() == Some(top));
        let count =
            entry.map_or(1, |entry| members.partition_point(|it| it.path.starts_with(entry)));
        groups.extend(Group::of(&members[..count]));
        members = &members[count..];
    }
    groups
}

/// As few groups as can be had without one that has `top` in it.
fn beside<'a>(top: &Path, members: &[&'a Difference<'a>]) -> Vec<Group<'a>> {
    match Group::of(members) {
        Some(all) if members.len() > 1 && top.starts_with(all.top) => {
            split(all.top, members).iter().flat_map(|part| beside(top, &part.members)).collect()
        }
        all => all.into_iter().collect(),
    }
}

/// Unfolds the smallest directories first, for as long as the groups are no more than `rows`. There
/// are more only if `top`, which is usually the workspace, itself has more entries that changed.
pub fn fold<'a>(
    net: &Net<'_>,
    listed: Vec<&'a Difference<'a>>,
    top: &Path,
    rows: Option<usize>,
) -> Vec<Group<'a>> {
    let Some(rows) = rows else {
        return listed.into_iter().map(|own| Group { top: own.path, members: vec![own] }).collect();
    };
    let (inside, outside): (Vec<_>, Vec<_>) =
        listed.into_iter().partition(|own| own.path.starts_with(top));
    // What lies outside comes first, as it is the more surprising.
    let mut groups = beside(top, &outside);
    groups.extend(split(top, &inside));
    let is_renamed = |own: &Difference<'_>| own.change() == Some(Change::Renamed);
    let mut tried: Vec<&Path> = Vec::new();
    loop {
        let untried = groups
            .iter()
            .enumerate()
            .filter(|(_, it)| it.members.len() > 1 && !tried.contains(&it.top));
        let Some((index, group)) =
            untried.min_by_key(|(_, it)| it.members.len()).filter(|_| groups.len() < rows)
        else {
            return groups;
        };
        tried.push(group.top);
        // A directory that was only renamed says it all.
        if net.at(group.top).is_some_and(is_renamed)
            && group.members.iter().all(|own| is_renamed(own))
        {
            continue;
        }
        let parts = split(group.top, &group.members);
        if groups.len() - 1 + parts.len() <= rows {
            groups.splice(index..=index, parts);
        }
    }
}
