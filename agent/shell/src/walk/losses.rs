//! Notes what each command may destroy, and works it out once the whole text has been followed.

use std::rc::Rc;

use super::Walker;
use crate::arg::Arg;
use crate::limits::{Result, WORDS_PER_NODE};
use crate::path::file_name;
use crate::programs::{self, Discards, Git, Options};
use crate::values::ANY_DIRECTORY;
use crate::{Action, Analysis, BranchOrFile, Command, Loss, Removal, Survey, Target};

/// A loss of the command with this number.
pub(super) struct Noted(usize, Kind);

enum Kind {
    Settled(Loss),
    Tree(Tree),
    Work { directory: Option<Rc<str>>, place: String, unless_branch: Option<String> },
}

struct Tree {
    operand: String,
    directory: Option<Rc<str>>,
    before_cd: Option<Rc<str>>,
    /// It may run again, or later, in another directory.
    may_move: bool,
    /// The variables that may have changed by then.
    variables: Rc<[String]>,
}

impl Walker<'_> {
    /// For the command that is recorded next.
    pub(super) fn add_losses(&mut self, name: &str, args: &[Arg], to: &mut Command) -> Result<()> {
        if let Some(operands) = programs::removed_trees(name, args) {
            if operands.is_empty() {
                let targets = vec![Target::Unknown];
                let removal = Removal { targets, if_cd_fails: Vec::new(), otherwise: Vec::new() };
                self.note(Kind::Settled(Loss::Tree(removal)));
            }
            let mut targets = Vec::new();
            for operand in operands {
                let directory = self.state.directory();
                let length = operand.value.len() + directory.as_deref().map_or(0, str::len);
                self.budget.spend_bytes(length)?;
                targets.push(operand.known().and_then(|path| self.state.absolute(path)));
                self.note(Kind::Tree(Tree {
                    operand: operand.value.clone(),
                    directory,
                    before_cd: self.state.before_cd.clone(),
                    may_move: self.runs_later,
                    variables: Rc::clone(&self.changeable),
                }));
            }
            to.actions.push(Action::RemoveTree { targets });
        } else if programs::makes_filesystem(name, args) {
            to.actions.push(Action::MakeFilesystem);
            self.note(Kind::Settled(Loss::Filesystem));
        } else if let Some(git) = Git::parse(name, args) {
            self.add_git_losses(&git, to)?;
        } else if matches!(name, "ln" | "mv")
            && let Some(last) = Options::parse(args, "").operands.pop()
            && file_name(&last.value) != "."
        {
            let names = if name == "ln" { &mut self.links } else { &mut self.moved_to };
            names
                .entry(file_name(&last.value).into())
                .or_insert_with(|| self.recorded.reserve_number());
        }
        Ok(())
    }

    fn add_git_losses(&mut self, git: &Git<'_>, to: &mut Command) -> Result<()> {
        let unless_branch = match git.discards() {
            Some(Discards::Work) => None,
            Some(Discards::WorkIn(name)) => Some(name.value.clone()),
            other => {
                let loss = other.map(|discards| match discards {
                    Discards::Remote => Loss::Remote,
                    _ => Loss::History,
                });
                loss.into_iter().for_each(|loss| self.note(Kind::Settled(loss)));
                return Ok(());
            }
        };
        to.actions.extend(unless_branch.is_none().then_some(Action::DiscardWork));
        let directory = self.subshell(|walker| {
            // That the text is elsewhere at some time does not put this command there.
            walker.state.vague_cwd.take_if(|directory| **directory == *ANY_DIRECTORY);
            walker.enter_repository(git)?;
            Ok(walker.state.directory())
        })?;
        let named = git.named_places().map(|place| &place.value);
        let inherited = ["GIT_WORK_TREE", "GIT_DIR"].map(|name| self.values.given(name));
        let mut places: Vec<_> = named.chain(inherited.into_iter().flatten()).cloned().collect();
        places.push(".".to_owned());
        for place in places {
            let lengths = [Some(&*place), directory.as_deref(), unless_branch.as_deref()];
            self.budget.spend_bytes(lengths.into_iter().flatten().map(str::len).sum())?;
            self.budget.spend_tokens(1)?;
            let (directory, unless_branch) = (directory.clone(), unless_branch.clone());
            self.note(Kind::Work { directory, place, unless_branch });
        }
        Ok(())
    }

    pub(super) fn enter_repository(&mut self, git: &Git<'_>) -> Result<()> {
        git.directories().try_for_each(|directory| {
            self.move_to(directory);
            self.budget.spend_bytes(self.state.cwd.as_deref().map_or(0, str::len))
        })
    }

    fn note(&mut self, kind: Kind) {
        self.noted.push(Noted(self.recorded.reserve_number(), kind));
    }

    /// Runs `walk`, which a shell may run many times.
    pub(super) fn repeated(&mut self, walk: impl FnOnce(&mut Self) -> Result<()>) -> Result<()> {
        let (first, changes) = (self.noted.len(), self.directory_changes);
        let was_in_loop = std::mem::replace(&mut self.is_in_loop, true);
        let result = walk(self);
        self.is_in_loop = was_in_loop;
        for Noted(_, kind) in &mut self.noted[first..] {
            if let Kind::Tree(tree) = kind {
                tree.may_move |= self.directory_changes != changes;
            }
        }
        result
    }

    /// Runs `walk`, the body of a trap or a function.
    pub(super) fn later<T>(&mut self, walk: impl FnOnce(&mut Self) -> Result<T>) -> Result<T> {
        let was_later = std::mem::replace(&mut self.runs_later, true);
        let result = self.subshell(walk);
        self.runs_later = was_later;
        result
    }

    pub fn finish(mut self) -> Result<Survey> {
        let (mut losses, mut size) = (vec![Vec::new(); self.recorded.commands.len()], 0);
        for Noted(command, kind) in std::mem::take(&mut self.noted) {
            let Some(losses) = losses.get_mut(command) else { continue };
            let known = losses.len();
            match kind {
                Kind::Settled(loss) => losses.push(loss),
                Kind::Tree(tree) => losses.push(Loss::Tree(self.removal(&tree, command))),
                Kind::Work { directory, place, unless_branch } => {
                    let repositories = self.values.targets(directory.as_deref(), &place);
                    for unless_branch in self.branches_or_files(unless_branch) {
                        losses.extend(repositories.iter().map(|repository| Loss::Work {
                            repository: repository.clone(),
                            unless_branch: unless_branch.clone(),
                        }));
                    }
                }
            }
            // One operand can stand for many places.
            for (count, bytes) in losses[known..].iter().map(measure) {
                size += WORDS_PER_NODE + count.saturating_sub(1);
                self.budget.spend_bytes(bytes)?;
            }
            self.check_kept(size)?;
        }
        let analysis = Analysis { commands: self.recorded.commands, complete: self.is_complete };
        Ok(Survey { analysis, words: self.recorded.words, losses })
    }

    /// A name that is not known at all is taken for a branch's.
    fn branches_or_files(&self, operand: Option<String>) -> Vec<Option<BranchOrFile>> {
        let Some(operand) = operand else { return vec![None] };
        let names = self.values.texts(&operand).unwrap_or_else(|| {
            Vec::from_iter(
                programs::looks_like_file(&operand).then(|| self.values.written(operand.clone())),
            )
        });
        let guess =
            |name: String| BranchOrFile { looks_like_file: programs::looks_like_file(&name), name };
        names.into_iter().map(guess).map(Some).collect()
    }

    fn removal(&self, tree: &Tree, command: usize) -> Removal {
        let from = |directory: Option<&str>| self.values.targets(directory, &tree.operand);
        let targets = from(tree.directory.as_deref());
        let mut otherwise = if tree.may_move { from(Some(ANY_DIRECTORY)) } else { Vec::new() };
        let is_link = |name: &str| self.links.get(name).is_some_and(|made| *made < command);
        let paths = targets.iter().filter_map(|target| match target {
            Target::Path(path) | Target::Found(path) => Some(path),
            _ => None,
        });
        let passes_link = |path: &String| path.rsplit('/').skip(1).any(is_link);
        if tree.variables.iter().any(|name| self.values.given(name).len() > 1)
            || self.moved_to.get(file_name(&tree.operand)).is_some_and(|moved| *moved < command)
            || paths.chain([&tree.operand]).any(passes_link)
        {
            otherwise.push(Target::Unknown);
        }
        let if_cd_fails = tree.before_cd.as_deref().map(|before| from(Some(before)));
        Removal { targets, if_cd_fails: if_cd_fails.unwrap_or_default(), otherwise }
    }
}

/// How many places a loss names, and in how many bytes.
fn measure(loss: &Loss) -> (usize, usize) {
    let length = |target: &Target| match target {
        Target::Path(text) | Target::Found(text) | Target::InTmpDir(text) => text.len(),
        Target::Fresh | Target::Unknown => 0,
    };
    match loss {
        Loss::Tree(Removal { targets, if_cd_fails, otherwise }) => {
            let all = targets.iter().chain(if_cd_fails).chain(otherwise);
            (all.clone().count(), all.map(length).sum())
        }
        Loss::Work { repository, unless_branch } => {
            (1, length(repository) + unless_branch.as_ref().map_or(0, |it| it.name.len()))
        }
        Loss::Filesystem | Loss::History | Loss::Remote => (0, 0),
    }
}
