//! Records a command whose words are expanded, and follows whatever it runs in turn.

use super::{Stream, Walker};
use crate::arg::{Arg, UNKNOWN};
use crate::limits::Result;
use crate::path::{file_name, resolve};
use crate::programs::{self, Launch, Runs, Scope};
use crate::{Action, Command, Words};

impl Walker<'_> {
    /// `command` holds what the redirections read and write.
    pub(super) fn invoke(
        &mut self,
        args: &[Arg],
        mut command: Command,
        input: Stream,
    ) -> Result<Stream> {
        // What xargs appends is an argument that nobody wrote.
        let written = args.iter().filter(|arg| arg.value.is_empty() || !arg.written().is_empty());
        command.text = written.map(Arg::written).collect::<Vec<_>>().join(" ");
        command.text.retain(|c| c != UNKNOWN);
        let words = Words::new(args, self.has_assigned);
        let Some((program, args)) =
            args.split_first().and_then(|(name, args)| Some((name.literal()?, args)))
        else {
            self.analysis.complete &= args.is_empty();
            return self.record(command, words).map(|()| None);
        };
        let absolute = program.contains('/').then(|| self.state.absolute(program)).flatten();
        command.program = absolute.unwrap_or_else(|| program.into());
        let name = file_name(program);
        self.add_effects(name, args, &mut command)?;
        self.record(command, words)?;
        self.has_assigned |=
            matches!(name, "env" | "sudo") && args.iter().any(|arg| arg.value.contains('='));
        self.change_state(program, args)?;

        let mut output = self.output(name, args, input.clone())?;
        for launch in programs::launches(name, args) {
            output = self.nested(|walker| match launch.scope {
                Scope::ThisShell => walker.launch(&launch, input.clone()),
                Scope::Process | Scope::Later => {
                    walker.subshell(|walker| walker.launch(&launch, input.clone()))
                }
            })?;
        }
        Ok(output)
    }

    fn add_effects(&self, name: &str, args: &[Arg], command: &mut Command) -> Result<()> {
        let files = programs::files(name, args, self.budget)?;
        for (operands, paths) in
            [(files.reads, &mut command.reads), (files.writes, &mut command.writes)]
        {
            for operand in operands.iter().filter(|operand| operand.value != "-") {
                paths.extend(self.file(operand)?);
            }
        }
        if let Some(operands) = programs::removed_trees(name, args) {
            let targets = operands.iter().map(|operand| {
                let target = operand.known().and_then(|path| self.state.absolute(path));
                self.budget.spend_bytes(target.as_ref().map_or(0, String::len)).map(|()| target)
            });
            command.actions.push(Action::RemoveTree { targets: targets.collect::<Result<_>>()? });
        } else if programs::makes_filesystem(name, args) {
            command.actions.push(Action::MakeFilesystem);
        } else if name == "git" && programs::discards_work(args) {
            command.actions.push(Action::DiscardWork);
        }
        Ok(())
    }

    fn launch(&mut self, launch: &Launch, input: Stream) -> Result<Stream> {
        if let Some(directory) = &launch.directory {
            self.state.change_directory(directory);
        }
        if let Some(home) = &launch.home {
            self.assign(home)?;
        }
        if launch.scope == Scope::Process {
            self.state.forget_variables();
            self.state.custom_splitting = false;
        }
        let (script, parameters) = match (&launch.runs, &input) {
            (Runs::Program(args), _) => {
                self.budget.spend_tokens(args.len())?;
                return self.invoke(args, Command::default(), input);
            }
            (Runs::Script(script, parameters), _) => (script.as_str(), &parameters[..]),
            (Runs::Input, Some(script)) => (&**script, &[][..]),
            (Runs::Input | Runs::Unseen, _) => {
                self.analysis.complete = false;
                return Ok(None);
            }
        };
        // An unknown parameter may be several words, and shift the rest.
        for (index, value) in parameters.iter().map_while(Arg::literal).enumerate() {
            self.state.set(&index.to_string(), Some(value));
        }
        self.analysis.complete &= !script.contains(UNKNOWN);
        self.text(script)
    }

    /// The path of the one file that `operand` names, if it is certain.
    pub(super) fn file(&self, operand: &Arg) -> Result<Option<String>> {
        let path = operand.literal().filter(|path| !path.is_empty());
        let path = path.map(|path| resolve(self.state.cwd.as_deref(), path));
        self.budget.spend_bytes(path.as_ref().map_or(0, String::len))?;
        Ok(path)
    }

    pub(super) fn record(&mut self, command: Command, words: Words) -> Result<()> {
        self.budget.spend_command()?;
        self.budget.spend_bytes(command.program.len() + command.text.len())?;
        self.analysis.commands.push(command);
        self.words.push(words);
        Ok(())
    }
}
