//! Recognises the shell that a runtime starts for a command.

/// The arguments of a program, as the kernel captured them.
pub struct Arguments<'a> {
    pub bytes: &'a [u8],
    /// Where the middle was left out, if it was.
    pub cut: Option<usize>,
}

/// This much of the end of a command identifies it where the rest was left out.
const ENOUGH: usize = 1024;
/// Gemini CLI runs a command in a subshell, between these.
const SUBSHELL: (&str, &str) = ("' EXIT\n", "\n)\n__code=$?\nexit $__code");

impl Arguments<'_> {
    pub fn words(&self) -> impl Iterator<Item = &[u8]> {
        self.bytes.strip_suffix(b"\0").unwrap_or(self.bytes).split(|&byte| byte == 0)
    }

    /// What follows each `-c`: a wrapper may hand a second shell its own.
    pub fn scripts(&self) -> impl Iterator<Item = &[u8]> {
        let mut is_wanted = false;
        self.words().skip(1).filter(move |word| match word.starts_with(b"-") {
            true => {
                is_wanted |= word.len() < 6 && word.contains(&b'c');
                false
            }
            false => std::mem::take(&mut is_wanted),
        })
    }

    /// Whether this shell runs `command` and, if so, how closely it fits: one command can hold another.
    pub fn fit(&self, command: &str) -> Option<usize> {
        let is_end = |rest: &str| rest.is_empty() || rest.starts_with([' ', '\n', ';']);
        let holds = |text: &str, part: &str| {
            text.match_indices(part).any(|(at, _)| is_end(&text[at + part.len()..]))
        };
        let quoted =
            || [r#"'"'"'"#, r"'\''"].map(|quote| format!("'{}'", command.replace('\'', quote)));
        for script in self.scripts().map(String::from_utf8_lossy) {
            if script.trim() == command.trim() {
                return Some(usize::MAX);
            }
            let body = script.strip_suffix(SUBSHELL.1).and_then(|rest| rest.split_once(SUBSHELL.0));
            let is_wrapped = match body {
                Some((_, body)) => body.trim() == command.trim(),
                None => {
                    script.contains("eval '")
                        && quoted().iter().any(|q| holds(&script, &format!("eval {q}")))
                }
            };
            if is_wrapped {
                return Some(command.len());
            }
        }
        let command = Some(command.trim_end()).filter(|command| command.len() > ENOUGH)?;
        let tail = String::from_utf8_lossy(self.bytes.get(self.cut?..)?).replace('\0', " ");
        let end = |text: &'_ str| text[text.floor_char_boundary(text.len() - ENOUGH)..].to_owned();
        let bare = tail.trim_end().trim_end_matches(SUBSHELL.1).trim_end();
        let fits = bare.ends_with(&end(command)) || quoted().iter().any(|q| holds(&tail, &end(q)));
        fits.then_some(ENOUGH)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn runs(words: &[&str], command: &str) -> bool {
        Arguments { bytes: (words.join("\0") + "\0").as_bytes(), cut: None }.fit(command).is_some()
    }

    #[test]
    fn only_the_whole_command_in_a_shell_counts() {
        assert!(runs(&["bash", "-c", "ls -l"], "ls -l"));
        assert!(runs(
            &["bash", "-c", "-l", r#"source x && eval 'echo it'"'"'s' < /dev/null && pwd"#],
            "echo it's"
        ));
        assert!(runs(
            &["sh", "-c", "exec \"$@\"", "sh", "bash", "--norc", "-c", "x\neval 'ls'"],
            "ls"
        ));
        assert!(!runs(&["bash", "-c", "ls -l"], "ls"));
        assert!(!runs(&["bash", "-c", r#"eval 'echo it'"'"'s'"#], "echo it"));
        assert!(!runs(&["git", "ls"], "ls"));
    }

    #[test]
    fn a_line_of_a_subshell_is_not_its_command() {
        let script = format!("shopt -u x; (\n  trap 'jobs{}cd a\nls{}", SUBSHELL.0, SUBSHELL.1);
        assert!(runs(&["bash", "-c", &script], "cd a\nls\n"));
        assert!(!runs(&["bash", "-c", &script], "ls"));
    }

    #[test]
    fn a_long_command_is_known_by_its_end() {
        let command =
            format!("cat <<E\n{}\nE", (0..9000).map(|n| n.to_string()).collect::<String>());
        for all in
            [format!("eval '{command}' && pwd"), format!("{}{command}{}", SUBSHELL.0, SUBSHELL.1)]
        {
            let all = format!("sh\0-c\0{all}\0");
            let bytes = [&all.as_bytes()[..100], &all.as_bytes()[all.len() - 5000..]].concat();
            let arguments = Arguments { bytes: &bytes, cut: Some(100) };
            assert!(arguments.fit(&command).is_some());
            assert!(arguments.fit(&command.replace("8999", "x")).is_none());
        }
    }
}
