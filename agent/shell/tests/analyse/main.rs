//! The commands in these tests are only analysed, never run.

mod actions;
mod commands;
mod files;
mod limits;
mod properties;

use bailiff_shell::{Action, Analysis, Place, analyse};

const PLACE: Place<'_> = Place { cwd: "/w", home: "/h" };

#[track_caller]
fn analysed(text: &str) -> Analysis {
    let analysis = analyse(text, PLACE);
    assert!(analysis.is_ok(), "{analysis:?}: {text:.200}");
    analysis.unwrap_or_default()
}

fn actions(text: &str) -> Vec<Action> {
    analysed(text).commands.into_iter().flat_map(|command| command.actions).collect()
}

/// The targets of every forced recursive `rm`, with `?` for unknown ones.
fn removed(text: &str) -> String {
    let targets = actions(text).into_iter().flat_map(|action| match action {
        Action::RemoveTree { targets } => targets,
        _ => Vec::new(),
    });
    targets.map(|target| target.unwrap_or("?".into())).collect::<Vec<_>>().join(" ")
}

/// Reports every case for which `observe` does not give what is expected.
#[track_caller]
fn check<'a>(
    observe: impl Fn(&str) -> String,
    cases: impl IntoIterator<Item = (&'a str, &'a str)>,
) {
    let wrong = cases.into_iter().filter_map(|(text, expected)| {
        let found = observe(text);
        (found != expected).then(|| format!("{text:?}: {found:?}, not {expected:?}"))
    });
    let wrong: Vec<_> = wrong.collect();
    assert!(wrong.is_empty(), "{}", wrong.join("\n"));
}
