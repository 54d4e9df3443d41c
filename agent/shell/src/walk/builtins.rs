//! The builtins that change the shell's state or print known text.

use super::simple::DECLARATIONS;
use super::{Stream, Walker};
use crate::arg::{Arg, join};
use crate::limits::Result;
use crate::programs::Options;
use crate::syntax::{is_name, unescape};

impl Walker<'_> {
    pub(super) fn change_state(&mut self, name: &str, args: &[Arg]) -> Result<()> {
        match name {
            "cd" | "pushd" | "popd" => self.change_directory(name, args),
            "source" | "." => self.state.forget_variables(),
            "shift" | "set" => self.state.forget(|name| !is_name(name)),
            "read" | "unset" | "mapfile" | "readarray" | "getopts" | "let" => self.forget(args),
            "printf" if args.first().is_some_and(|arg| arg.value == "-v") => self.forget(args),
            // Attributes such as -i and -n change what a value means.
            _ if DECLARATIONS.contains(&name) => {
                match Options::parse(args, "").has("i n l u a A") {
                    true => self.forget(args),
                    false => args.iter().try_for_each(|arg| self.assign(arg))?,
                }
            }
            _ => {}
        }
        if let Some(&moves) = self.functions.get(name) {
            self.state.forget_variables();
            if moves {
                self.change_directory("popd", &[]);
            }
        }
        Ok(())
    }

    pub(super) fn assign(&mut self, assignment: &Arg) -> Result<()> {
        let Some((target, value)) = assignment.value.split_once('=') else { return Ok(()) };
        self.has_assigned = true;
        let name = variable_name(target);
        let start = match &target[name.len()..] {
            "" => Some(""),
            "+" => self.state.get(name),
            _ => None,
        };
        let value =
            start.filter(|_| assignment.known().is_some()).map(|start| [start, value].concat());
        self.state.set(name, value.as_deref());
        self.budget.spend_bytes(value.map_or(0, |value| value.len()))
    }

    fn forget(&mut self, args: &[Arg]) {
        args.iter().for_each(|arg| self.state.set(variable_name(&arg.value), None));
    }

    fn change_directory(&mut self, name: &str, args: &[Arg]) {
        let target = match (name, &Options::parse(args, "").operands[..]) {
            ("cd", []) => self.state.get("HOME").map(Arg::new),
            ("cd" | "pushd", [to]) if !to.value.starts_with(['-', '+']) => Some((*to).clone()),
            _ => None,
        };
        self.state.change_directory(&target.unwrap_or_else(|| Arg::unknown("")));
        self.directory_changes += 1;
    }

    /// What the command prints, which matters if a shell goes on to run it.
    pub(super) fn output(&self, name: &str, args: &[Arg], input: Stream) -> Result<Stream> {
        let literal = !args.iter().any(|arg| arg.glob);
        Ok(match (name, args) {
            ("echo", _) if literal => Some(echo(args).into()),
            ("printf", [format, values @ ..]) if literal => {
                self.budget.spend_bytes(format.value.len().saturating_mul(values.len()))?;
                printf(&format.value, values).map(Into::into)
            }
            ("pwd", []) => self.state.cwd.clone(),
            ("cat", []) | ("tee", _) => input,
            _ => None,
        })
    }
}

fn variable_name(target: &str) -> &str {
    target.split(['[', '+', '=']).next().unwrap_or(target)
}

fn echo(args: &[Arg]) -> String {
    let is_option = |arg: &&Arg| {
        let letters = arg.value.strip_prefix('-').unwrap_or("");
        !letters.is_empty() && letters.chars().all(|c| "neE".contains(c))
    };
    let (options, words) = args.split_at(args.iter().take_while(is_option).count());
    let text = join(words);
    if options.iter().any(|option| option.value.contains('e')) { unescape(&text) } else { text }
}

/// Knows only `%s`.
fn printf(format: &str, values: &[Arg]) -> Option<String> {
    if format.starts_with('-') || format.split("%s").any(|text| text.contains('%')) {
        return None;
    }
    let format = unescape(format);
    let mut values = values.iter();
    let mut output = String::new();
    loop {
        for (index, text) in format.split("%s").enumerate() {
            output.extend((index > 0).then(|| values.next()).flatten().map(|arg| &*arg.value));
            output.push_str(text);
        }
        if values.len() == 0 || !format.contains("%s") {
            return Some(output);
        }
    }
}
