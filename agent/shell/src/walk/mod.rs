//! Follows a script as a shell would, and records each command.

mod braces;
mod builtins;
mod compound;
mod environment;
mod expand;
mod invoke;
mod losses;
mod recorded;
mod simple;
mod variables;

use std::collections::BTreeMap;
use std::rc::Rc;

use brush_parser::{Token, ast};

use crate::Place;
use crate::arg::Arg;
use crate::limits::{Budget, Result, WORDS_PER_NODE, check_depth, check_kept};
use crate::programs::Aliases;
use crate::syntax::{self, Script, Statements};
use crate::values::{DIRECTORIES, FRESH, Values};
use environment::Environment;
use recorded::Recorded;

/// The text on a command's standard input or output, if that is known.
type Stream = Option<Rc<str>>;

pub(crate) struct Walker<'b> {
    recorded: Recorded,
    /// As [`crate::Analysis::complete`].
    is_complete: bool,
    budget: &'b Budget,
    depth: usize,
    state: Environment,
    /// The functions defined so far, and whether each changes directory.
    functions: BTreeMap<String, bool>,
    directory_changes: usize,
    /// Whether the text so far sets any variable, in whatever scope.
    has_assigned: bool,
    values: Values,
    noted: Vec<losses::Noted>,
    /// The names of the links that the text makes, each with the number of its command.
    links: BTreeMap<String, usize>,
    /// Likewise the names that it moves something to.
    moved_to: BTreeMap<String, usize>,
    git_aliases: Aliases,
    is_in_loop: bool,
    /// In the body of a trap or a function.
    runs_later: bool,
    /// There or in a loop: the known variables in the present command.
    changeable: Rc<[String]>,
}

impl<'b> Walker<'b> {
    pub fn new(place: Place<'_>, budget: &'b Budget) -> Self {
        let mut state = Environment::default();
        state.cwd = Some(place.cwd.into());
        state.set("HOME", Some(place.home));
        let mut values = Values::new();
        values.note("HOME", Some(place.home));
        values.note(DIRECTORIES, Some(place.cwd));
        Self {
            recorded: Recorded::default(),
            is_complete: true,
            budget,
            depth: 0,
            state,
            functions: BTreeMap::new(),
            directory_changes: 0,
            has_assigned: false,
            values,
            noted: Vec::new(),
            links: BTreeMap::new(),
            moved_to: BTreeMap::new(),
            git_aliases: Aliases::new(),
            is_in_loop: false,
            runs_later: false,
            changeable: Rc::default(),
        }
    }

    /// Follows a command that is nothing but literal words.
    pub fn plain(&mut self, command: &str) -> Result<()> {
        let args: Vec<_> = command.split_ascii_whitespace().map(Arg::new).collect();
        self.invoke(&args, Default::default(), None).map(drop)
    }

    pub fn text(&mut self, text: &str) -> Result<Stream> {
        let budget = self.budget;
        let mut statements = Statements::of(text, self.depth, budget)?;
        let (mut output, mut count) = (None, 0);
        loop {
            let goes_on = budget.statement(|| -> Result<bool> {
                let script = statements.scan()?;
                self.is_complete &= !script.broken;
                let Some(line) = script.lines.first() else { return Ok(false) };
                count += 1;
                let printed = self.line(&script, line)?;
                let has_parsed = printed.is_some();
                output = printed.flatten();
                Ok(has_parsed)
            })?;
            self.check_kept(0)?;
            if !goes_on {
                return Ok(output.filter(|_| count == 1));
            }
        }
    }

    /// Checks the size of all that outlasts a statement, with `more` words.
    fn check_kept(&self, more: usize) -> Result<()> {
        let nodes = self.noted.len() + self.values.given_count() + self.functions.len();
        check_kept(self.recorded.commands.len(), self.recorded.size + WORDS_PER_NODE * nodes + more)
    }

    fn script(&mut self, script: &Script<'_>) -> Result<Stream> {
        let mut output = None;
        for line in &script.lines {
            let Some(printed) = self.line(script, line)? else { return Ok(None) };
            output = printed;
        }
        Ok(output.filter(|_| script.lines.len() == 1))
    }

    /// `None` on a syntax error, after which a shell runs nothing.
    fn line(&mut self, script: &Script<'_>, line: &[Token]) -> Result<Option<Stream>> {
        let Some(program) = syntax::parse(line) else {
            self.is_complete = false;
            return Ok(None);
        };
        let mut output = None;
        for list in &program.complete_commands {
            output = self.list(script, list, None)?;
        }
        Ok(Some(output))
    }

    fn list(
        &mut self,
        script: &Script<'_>,
        list: &ast::CompoundList,
        mut input: Stream,
    ) -> Result<Stream> {
        let mut output = None;
        for ast::CompoundListItem(chain, separator) in &list.0 {
            let input = input.take();
            output = match separator {
                ast::SeparatorOperator::Sequence => self.chain(script, chain, input)?,
                ast::SeparatorOperator::Async => {
                    self.subshell(|walker| walker.chain(script, chain, input))?
                }
            };
        }
        Ok(output.filter(|_| list.0.len() == 1))
    }

    /// The first pipeline is taken to succeed; what follows it may or may not have run.
    fn chain(
        &mut self,
        script: &Script<'_>,
        chain: &ast::AndOrList,
        input: Stream,
    ) -> Result<Stream> {
        let before = self.state.clone();
        let output = self.pipeline(script, &chain.first, input)?;
        let mut after = self.state.clone();
        // As in `mktemp -d || mktemp -d -t name`.
        let mut is_fresh = output.as_deref() == Some(FRESH);
        for link in &chain.additional {
            match link {
                ast::AndOr::And(pipeline) => {
                    self.pipeline(script, pipeline, None)?;
                    is_fresh = false;
                }
                ast::AndOr::Or(pipeline) => {
                    let mut succeeded = self.state.clone();
                    self.state.merge(&before);
                    let failed = self.state.clone();
                    is_fresh &= self.pipeline(script, pipeline, None)?.as_deref() == Some(FRESH);
                    if !self.state.is_same(&failed) {
                        succeeded.merge(&self.state);
                    }
                    self.state = succeeded;
                }
            }
            after.merge(&self.state);
        }
        self.state = after;
        let is_checked = matches!(chain.additional.last(), Some(ast::AndOr::Or(_)));
        let is_own = |directory: &str| self.values.is_fresh(directory);
        let has_moved = self.state.directory() != before.directory();
        if has_moved && !is_checked && !self.state.vague_cwd.as_deref().is_some_and(is_own) {
            self.state.doubt_cd(&before);
        }
        Ok(output.filter(|_| chain.additional.is_empty() || is_fresh))
    }

    fn pipeline(
        &mut self,
        script: &Script<'_>,
        pipeline: &ast::Pipeline,
        input: Stream,
    ) -> Result<Stream> {
        match &pipeline.seq[..] {
            [command] => self.command(script, command, input),
            commands => commands.iter().try_fold(input, |input, command| {
                self.subshell(|walker| walker.command(script, command, input))
            }),
        }
    }

    fn nested<T>(&mut self, walk: impl FnOnce(&mut Self) -> Result<T>) -> Result<T> {
        self.depth += 1;
        check_depth(self.depth)?;
        let result = walk(self);
        self.depth -= 1;
        result
    }

    /// Runs `walk`, and undoes its changes to the state.
    fn subshell<T>(&mut self, walk: impl FnOnce(&mut Self) -> Result<T>) -> Result<T> {
        let saved = (self.state.clone(), self.directory_changes);
        let result = walk(self);
        (self.state, self.directory_changes) = saved;
        result
    }

    /// Runs `walk`, which a shell may skip, so that what it changes becomes unknown.
    fn maybe<T>(&mut self, walk: impl FnOnce(&mut Self) -> Result<T>) -> Result<()> {
        let skipped = self.state.clone();
        walk(self)?;
        self.state.merge(&skipped);
        Ok(())
    }
}
