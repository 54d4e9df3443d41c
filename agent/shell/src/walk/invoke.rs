//! Records a command whose words are expanded, and follows whatever it runs in turn.

use super::{Stream, Walker};
use crate::arg::{Arg, UNKNOWN};
use crate::limits::{MAX_DEPTH, Result, check_depth};
use crate::path::{file_name, resolve};
use crate::programs::{self, Git, Launch, Runs, Scope, Supply};
use crate::values::{MAX_CHOICES, Meaning, SUPPLIED};
use crate::{Command, Words};

const MAX_INPUT_BYTES: usize = 4096;

impl Walker<'_> {
    /// `command` holds what the redirections read and write.
    pub(super) fn invoke(
        &mut self,
        args: &[Arg],
        mut command: Command,
        input: Stream,
    ) -> Result<Stream> {
        // Each wrapper copies the words after it, so a long row of them is refused before the first.
        let row =
            args.iter().take(MAX_DEPTH + 1).take_while(|arg| programs::is_wrapper(&arg.value));
        check_depth(row.count())?;
        // What xargs appends is an argument that nobody wrote.
        let written = args.iter().filter(|arg| arg.value.is_empty() || !arg.written().is_empty());
        command.text = self.values.written(written.map(Arg::written).collect::<Vec<_>>().join(" "));
        let words = Words::new(args, self.has_assigned);
        let Some((program, args)) =
            args.split_first().and_then(|(name, args)| Some((name.literal()?, args)))
        else {
            self.is_complete &= args.is_empty();
            return self.record(command, words).map(|()| None);
        };
        let absolute = program.contains('/').then(|| self.state.absolute(program)).flatten();
        command.program = absolute.unwrap_or_else(|| program.into());
        let name = file_name(program);
        self.add_files(name, args, &mut command)?;
        self.add_losses(name, args, &mut command)?;
        self.record(command, words)?;
        if matches!(name, "env" | "sudo") {
            self.has_assigned |= args.iter().any(|arg| arg.value.contains('='));
            args.iter().for_each(|arg| self.note_setting(arg));
        }
        self.change_state(program, args, &input)?;

        let mut output = self.output(name, args, input.clone())?;
        for launch in programs::launches(name, args) {
            output = self.follow(&launch, input.clone())?;
        }
        if let Some(git) = Git::parse(name, args) {
            self.follow_git(&git)?;
        }
        Ok(output)
    }

    fn follow(&mut self, launch: &Launch, input: Stream) -> Result<Stream> {
        self.nested(|walker| match launch.scope {
            Scope::ThisShell => walker.launch(launch, input),
            Scope::Later => walker.later(|walker| walker.launch(launch, input)),
            Scope::Process => walker.subshell(|walker| walker.launch(launch, input)),
        })
    }

    fn follow_git(&mut self, git: &Git<'_>) -> Result<()> {
        self.git_aliases.extend(git.aliases());
        // An alias is not expanded within itself.
        let alias = self.git_aliases.remove_entry(&git.alias_name());
        for launch in alias.iter().map(|(_, meaning)| git.expanded(meaning)).chain(git.launches()) {
            self.subshell(|walker| {
                walker.enter_repository(git)?;
                walker.follow(&launch, None)
            })?;
        }
        self.git_aliases.extend(alias);
        Ok(())
    }

    fn add_files(&self, name: &str, args: &[Arg], command: &mut Command) -> Result<()> {
        let files = programs::files(name, args, self.budget)?;
        for (operands, paths) in
            [(files.reads, &mut command.reads), (files.writes, &mut command.writes)]
        {
            for operand in operands.iter().filter(|operand| operand.value != "-") {
                paths.extend(self.file(operand)?);
            }
        }
        Ok(())
    }

    fn launch(&mut self, launch: &Launch, input: Stream) -> Result<Stream> {
        let supplied = launch.supply.as_ref().map(|supply| self.supplied(supply, &input));
        if let Some(directory) = &launch.directory {
            self.move_to(directory);
        }
        if let Some(home) = &launch.home {
            self.assign(home)?;
        }
        if launch.scope == Scope::Process {
            self.state.forget_variables();
            self.state.undefine(|_, _| true);
            (self.state.custom_splitting, self.state.stops_at_failure) = (false, false);
        }
        let (script, parameters) = match (&launch.runs, &input) {
            (Runs::Program(args), _) => {
                self.budget.spend_tokens(args.len())?;
                let Some(supplied) = supplied else {
                    return self.invoke(args, Command::default(), input);
                };
                let args: Vec<_> =
                    args.iter().map(|arg| arg.substituting(SUPPLIED, &supplied)).collect();
                // It runs any number of times, so what it prints is not known.
                let output = self.invoke(&args, Command::default(), input)?;
                return Ok(output.filter(|output| !output.contains(UNKNOWN)));
            }
            (Runs::Script(script, parameters), _) => (script.as_str(), &parameters[..]),
            (Runs::Input, Some(script)) => (&**script, &[][..]),
            (Runs::Input | Runs::Unseen, _) => {
                self.is_complete = false;
                return Ok(None);
            }
        };
        // An unknown parameter may be several words, and shift the rest.
        let known = parameters.iter().take_while(|value| value.literal().is_some()).count();
        for (index, value) in parameters.iter().enumerate().take(known + 1) {
            let name = index.to_string();
            self.define(&name, Some(&value.value));
            self.state.set(&name, value.literal());
        }
        self.is_complete &= !script.contains(UNKNOWN);
        self.text(script)
    }

    /// A stand-in for what `find` or `xargs` fills in.
    fn supplied(&mut self, supply: &Supply, input: &Stream) -> String {
        let meaning = match (supply, input) {
            (Supply::Found(globs), _) => Meaning::Found(self.state.directory(), globs.clone()),
            (Supply::Input, Some(text)) if text.len() <= MAX_INPUT_BYTES => {
                let words = text.split_whitespace().take(MAX_CHOICES + 1).map(str::to_owned);
                let is_plain = !text.contains(['"', '\'', '\\']);
                if is_plain { Meaning::OneOf(words.collect()) } else { Meaning::Unknown }
            }
            (Supply::Input, _) => Meaning::Unknown,
        };
        self.values.stand_in(meaning, "")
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
        let in_words: usize = words.words.iter().map(|word| word.text.len()).sum();
        self.budget.spend_bytes(command.program.len() + command.text.len() + in_words)?;
        self.recorded.add(command, words);
        Ok(())
    }
}
