//! Recognises the shell that a runtime starts for a command.

/// The arguments of a program, as the kernel captured them.
pub struct Arguments<'a> {
    pub bytes: &'a [u8],
    /// Where the middle was left out, if it was.
    pub cut: Option<usize>,
}

/// This much of the end of a command identifies it where the rest was left out.
const ENOUGH: usize = 1024;

impl Arguments<'_> {
    pub fn words(&self) -> impl Iterator<Item = &[u8]> {
        self.bytes.strip_suffix(b"\0").unwrap_or(self.bytes).split(|&byte| byte == 0)
    }

    /// Whether this is `sh -c COMMAND`, or `sh -c "… eval 'COMMAND' …"`.
    pub fn run(&self, command: &str) -> bool {
        let is_flag =
            |word: &&[u8]| word.starts_with(b"-") && word.len() < 6 && word.contains(&b'c');
        let Some(script) = self
            .words()
            .skip(1)
            .skip_while(|word| !is_flag(word))
            .find(|word| !word.starts_with(b"-"))
        else {
            return false;
        };
        let script = String::from_utf8_lossy(script);
        let is_end = |rest: &str| rest.is_empty() || rest.starts_with([' ', '\n', ';']);
        let holds = |text: &str, part: &str| {
            text.match_indices(part).any(|(at, _)| is_end(&text[at + part.len()..]))
        };
        let quoted =
            [r#"'"'"'"#, r"'\''"].map(|quote| format!("'{}'", command.replace('\'', quote)));
        if script == command
            || quoted.iter().any(|quoted| holds(&script, &format!("eval {quoted}")))
        {
            return true;
        }
        let Some(tail) =
            self.cut.and_then(|cut| self.bytes.get(cut..)).filter(|_| command.len() > ENOUGH)
        else {
            return false;
        };
        let tail = String::from_utf8_lossy(tail);
        let end = |text: &'_ str| text[text.floor_char_boundary(text.len() - ENOUGH)..].to_owned();
        tail.trim_end_matches('\0').ends_with(&end(command))
            || quoted.iter().any(|quoted| holds(&tail.replace('\0', " "), &end(quoted)))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn runs(words: &[&str], command: &str) -> bool {
        Arguments { bytes: (words.join("\0") + "\0").as_bytes(), cut: None }.run(command)
    }

    #[test]
    fn only_the_whole_command_in_a_shell_counts() {
        assert!(runs(&["bash", "-c", "ls -l"], "ls -l"));
        assert!(runs(
            &["bash", "-c", "-l", r#"source x && eval 'echo it'"'"'s' < /dev/null && pwd"#],
            "echo it's"
        ));
        assert!(!runs(&["bash", "-c", "ls -l"], "ls"));
        assert!(!runs(&["bash", "-c", r#"eval 'echo it'"'"'s'"#], "echo it"));
        assert!(!runs(&["git", "ls"], "ls"));
    }

    #[test]
    fn a_long_command_is_known_by_its_end() {
        let command =
            format!("cat <<E\n{}\nE", (0..9000).map(|n| n.to_string()).collect::<String>());
        let all = format!("sh\0-c\0eval '{command}' && pwd\0");
        let bytes = [&all.as_bytes()[..100], &all.as_bytes()[all.len() - 5000..]].concat();
        assert!(Arguments { bytes: &bytes, cut: Some(100) }.run(&command));
        assert!(!Arguments { bytes: &bytes, cut: Some(100) }.run(&command.replace("8999", "x")));
    }
}
