//! The command line of `bailiff-hook`, which has the options of `bailiff hook`.

use std::ffi::OsString;

use anyhow::{Context, Result, bail, ensure};
use bailiff_protocol::Runtime;
use bailiff_terminal::{print, warn};

use crate::{BLOCK, answer};

pub const DEFAULT_TIMEOUT_MS: u64 = 4000;
pub const TIMEOUT_VARIABLE: &str = "BAILIFF_HOOK_TIMEOUT_MS";
const USAGE: &str = "Answer one hook event of a runtime, read from standard input

Usage: bailiff-hook [OPTIONS] <RUNTIME>

Arguments:
  <RUNTIME>  claude, codex, gemini, openclaw or generic

Options:
      --timeout-ms <MS>  Block the call if there is no verdict by then [env: BAILIFF_HOOK_TIMEOUT_MS] [default: 4000]
  -h, --help             Print help
  -V, --version          Print version";

#[derive(Debug, PartialEq)]
enum Wanted {
    Answer { runtime: Runtime, timeout_ms: u64 },
    Text(&'static str),
}

fn parse(words: impl Iterator<Item = OsString>, timeout: Option<OsString>) -> Result<Wanted> {
    let text = |word: OsString| word.to_string_lossy().into_owned();
    let (mut words, mut timeout, mut runtime) = (words.map(text), timeout.map(text), None);
    while let Some(word) = words.next() {
        match word.split_once('=').map_or((&*word, None), |(name, value)| (name, Some(value))) {
            ("-h" | "--help", None) => return Ok(Wanted::Text(USAGE)),
            ("-V" | "--version", None) => {
                return Ok(Wanted::Text(concat!("bailiff-hook ", env!("CARGO_PKG_VERSION"))));
            }
            ("--timeout-ms", value) => {
                let value = value.map(str::to_owned).or_else(|| words.next());
                timeout = Some(value.context("--timeout-ms needs a value")?);
            }
            ("--", None) => {}
            _ if word.starts_with('-') => bail!("there is no option `{word}`"),
            _ => {
                ensure!(runtime.is_none(), "`{word}` is one argument too many");
                runtime =
                    Some(Runtime::named(&word).with_context(|| format!("`{word}` is no runtime"))?);
            }
        }
    }
    let number =
        |ms: String| ms.parse().with_context(|| format!("`{ms}` is no number of milliseconds"));
    let timeout_ms = timeout.map_or(Ok(DEFAULT_TIMEOUT_MS), number)?;
    Ok(Wanted::Answer { runtime: runtime.context("no runtime was named")?, timeout_ms })
}

/// All of `bailiff-hook`. Gives the exit code; a mistake in the command blocks the call.
pub fn main() -> u8 {
    match parse(std::env::args_os().skip(1), std::env::var_os(TIMEOUT_VARIABLE)) {
        Ok(Wanted::Answer { runtime, timeout_ms }) => answer(runtime, timeout_ms),
        Ok(Wanted::Text(text)) => print(text).map_or(BLOCK, |()| 0),
        Err(error) => {
            warn(format_args!("{error}; see `bailiff-hook --help`"));
            BLOCK
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn of(line: &str, variable: Option<&str>) -> Result<Wanted> {
        parse(line.split_whitespace().map(Into::into), variable.map(Into::into))
    }

    #[test]
    fn the_option_comes_before_the_variable_and_the_default() {
        for (line, variable, timeout_ms) in [
            ("codex", None, 4000),
            ("codex", Some("7"), 7),
            ("codex --timeout-ms 8", Some("x"), 8),
            ("--timeout-ms=9 -- codex", None, 9),
        ] {
            let expected = Wanted::Answer { runtime: Runtime::Codex, timeout_ms };
            assert_eq!(of(line, variable).unwrap(), expected);
        }
    }

    #[test]
    fn mistakes_are_named() {
        for (line, expected) in [
            ("", "no runtime was named"),
            ("cursor", "`cursor` is no runtime"),
            ("codex claude", "one argument too many"),
            ("codex --timeout-ms", "needs a value"),
            ("codex --timeout-ms -1", "`-1` is no number"),
            ("codex --quick", "no option `--quick`"),
        ] {
            assert!(of(line, None).unwrap_err().to_string().contains(expected), "{line}");
        }
    }
}
