//! What goes into an analysis and what comes out.

/// Where a command starts. Both paths are absolute.
#[derive(Debug, Clone, Copy)]
pub struct Place<'a> {
    /// The working directory.
    pub cwd: &'a str,
    /// What `~` and `$HOME` stand for.
    pub home: &'a str,
}

/// What a text would do if a shell ran it.
#[derive(Debug, Default, Clone, PartialEq, Eq)]
pub struct Analysis {
    /// Every simple command, wrappers too: `sudo env X=1 rm -rf a` gives `sudo`, `env` and `rm`.
    /// After the first 256, one that repeats another and destroys nothing is left out.
    pub commands: Vec<Command>,
    /// False if some text could not be parsed, or a program's name or a script that a shell will
    /// run is not known from the text.
    pub complete: bool,
}

/// One simple command. Its paths are absolute and lexically normalised; where the working
/// directory is unknown, relative ones stand under `/?`.
#[derive(Debug, Default, Clone, PartialEq, Eq, Hash)]
pub struct Command {
    /// The name after quote removal, made absolute if it has a slash and the working directory is
    /// known. Empty if unknown, or if there are only redirections and assignments.
    pub program: String,
    /// The words after quote removal, joined by spaces, without leading assignments or
    /// redirections. Unknown expansions are left as written.
    pub text: String,
    /// Files whose content it reads.
    pub reads: Vec<String>,
    /// Files that it writes.
    pub writes: Vec<String>,
    /// The destructive things that it does.
    pub actions: Vec<Action>,
}

/// Something destructive that a policy may want to stop.
#[derive(Debug, Clone, PartialEq, Eq, Hash)]
pub enum Action {
    /// A forced recursive `rm`.
    RemoveTree {
        /// The operands, with any glob characters left in; `None` where not known from the text.
        targets: Vec<Option<String>>,
    },
    /// `mkfs` and its relatives.
    MakeFilesystem,
    /// A git command that throws away uncommitted work.
    DiscardWork,
}
