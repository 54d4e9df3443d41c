//! What a shell command would certainly do, from its text alone.
//!
//! Commands are parsed, not searched: one is found wherever a shell could run it, and never where
//! it is only mentioned. What the text leaves open is not reported. Nothing here does any I/O.

mod analysis;
mod arg;
mod limits;
mod loss;
mod path;
mod programs;
mod syntax;
mod values;
mod walk;
mod words;

pub use analysis::{Action, Analysis, Command, Place};
pub use limits::Error;
pub use loss::{BranchOrFile, Loss, Removal, Survey, Target};
pub use path::normalise;
pub use words::{Word, Words};

/// Says what `text` would do if a shell ran it in `place`.
///
/// # Errors
///
/// Only if the text is past a limit. A syntax error gives an incomplete analysis of the commands
/// before it.
pub fn analyse(text: &str, place: Place<'_>) -> Result<Analysis, Error> {
    analyse_words(text, place).map(|(analysis, _)| analysis)
}

/// As [`analyse`], with the words of each command in the same order.
///
/// # Errors
///
/// As [`analyse`].
pub fn analyse_words(text: &str, place: Place<'_>) -> Result<(Analysis, Vec<Words>), Error> {
    survey(text, place).map(|survey| (survey.analysis, survey.words))
}

/// As [`analyse_words`], with what each command may destroy.
///
/// # Errors
///
/// As [`analyse`].
pub fn survey(text: &str, place: Place<'_>) -> Result<Survey, Error> {
    let budget = limits::Budget::for_text(text)?;
    let mut walker = walk::Walker::new(place, &budget);
    match syntax::plain::commands(text) {
        Some(mut commands) => commands.try_for_each(|command| walker.plain(command))?,
        None => drop(walker.text(text)?),
    }
    walker.finish()
}
