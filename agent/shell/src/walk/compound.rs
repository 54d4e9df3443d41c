//! Compound commands and function definitions.

use brush_parser::ast::{self, CompoundCommand};

use super::{Stream, Walker};
use crate::arg::Arg;
use crate::limits::Result;
use crate::syntax::{Part, Script};

impl Walker<'_> {
    pub(super) fn command(
        &mut self,
        script: &Script<'_>,
        command: &ast::Command,
        input: Stream,
    ) -> Result<Stream> {
        match command {
            ast::Command::Simple(simple) => return self.simple(script, simple, input),
            ast::Command::Compound(compound, redirections) => {
                let input = self.outer_redirections(script, redirections.as_ref(), input)?;
                let output = self.nested(|walker| walker.compound(script, compound, input))?;
                return Ok(output.filter(|_| redirections.is_none()));
            }
            ast::Command::Function(function) => self.function(script, function)?,
            ast::Command::ExtendedTest(test, redirections) => {
                // The scanner folds all of a test or an arithmetic command into one operand.
                if let ast::ExtendedTestExpr::UnaryTest(_, operand) = &test.expr {
                    self.expand_whole(script.word(operand))?;
                }
                self.outer_redirections(script, redirections.as_ref(), None)?;
            }
        }
        Ok(None)
    }

    fn compound(
        &mut self,
        script: &Script<'_>,
        compound: &CompoundCommand,
        input: Stream,
    ) -> Result<Stream> {
        match compound {
            CompoundCommand::BraceGroup(group) => return self.list(script, &group.list, input),
            CompoundCommand::Subshell(group) => {
                return self.subshell(|walker| walker.list(script, &group.list, input));
            }
            CompoundCommand::IfClause(clause) => self.if_clause(script, clause)?,
            CompoundCommand::ForClause(clause) => self.for_clause(script, clause)?,
            CompoundCommand::CaseClause(clause) => self.case_clause(script, clause)?,
            CompoundCommand::WhileClause(clause) | CompoundCommand::UntilClause(clause) => {
                self.repeated(|walker| {
                    walker.list(script, &clause.0, input)?;
                    walker.maybe(|walker| walker.list(script, &clause.1.list, None))
                })?;
            }
            // The scanner rewrites these to the forms above.
            CompoundCommand::Arithmetic(_)
            | CompoundCommand::ArithmeticForClause(_)
            | CompoundCommand::Coprocess(_) => self.is_complete = false,
        }
        Ok(None)
    }

    fn if_clause(&mut self, script: &Script<'_>, clause: &ast::IfClauseCommand) -> Result<()> {
        self.list(script, &clause.condition, None)?;
        self.maybe(|walker| walker.list(script, &clause.then, None))?;
        for branch in clause.elses.iter().flatten() {
            self.maybe(|walker| {
                let mut lists = branch.condition.iter().chain([&branch.body]);
                lists.try_for_each(|list| walker.list(script, list, None).map(drop))
            })?;
        }
        Ok(())
    }

    /// Follows the body once, with the variable known only if it takes a single value.
    fn for_clause(&mut self, script: &Script<'_>, clause: &ast::ForClauseCommand) -> Result<()> {
        let mut values = Vec::new();
        for word in clause.values.iter().flatten() {
            self.expand(script.word(word), &mut values)?;
        }
        self.maybe(|walker| {
            if let [Part::Bare(name)] = script.word(&ast::Word::new(&clause.variable_name)) {
                let first = values.first().map(|value| &*value.value);
                walker.define(name, first);
                values.iter().for_each(|value| walker.values.note(name, Some(&value.value)));
                let only = values.first().filter(|_| values.len() == 1);
                walker.state.set(name, only.and_then(Arg::literal));
            }
            walker.repeated(|walker| walker.list(script, &clause.body.list, None).map(drop))
        })
    }

    fn case_clause(&mut self, script: &Script<'_>, clause: &ast::CaseClauseCommand) -> Result<()> {
        self.expand_whole(script.word(&clause.value))?;
        for arm in &clause.cases {
            for pattern in &arm.patterns {
                self.expand_whole(script.word(pattern))?;
            }
            if let Some(body) = &arm.cmd {
                self.maybe(|walker| walker.list(script, body, None))?;
            }
        }
        Ok(())
    }

    /// Follows the body where it is defined, not knowing where or with what it will be called.
    fn function(&mut self, script: &Script<'_>, function: &ast::FunctionDefinition) -> Result<()> {
        let ast::FunctionBody(body, redirections) = &function.body;
        let moves = self.later(|walker| {
            walker.state.lose_directory();
            walker.forget_parameters();
            walker.state.forget_variables();
            walker.directory_changes = 0;
            walker.outer_redirections(script, redirections.as_ref(), None)?;
            walker.nested(|walker| walker.compound(script, body, None))?;
            Ok(walker.directory_changes > 0)
        })?;
        if let [Part::Bare(name)] = script.word(&function.fname) {
            self.functions.insert((*name).into(), moves);
        }
        Ok(())
    }
}
