//! The settings that make git run a program, or read further settings that could.

use crate::config::{Setting, parse};

/// Git and the tools around it name such keys alike, in whatever section.
const ENDINGS: &str = "askpass browser clean cmd command difffilter driver editor external fsmonitor \
    gitproxy helper hook hookspath httpd pager process program receivepack smtpserver smudge \
    templatedir textconv transferagent tunnel uploadpack vcs viewer";
const SECTIONS: &str = "difftool hook include includeif mergetool pager trace2";
/// Values that switch something on or off, or run a program that does nothing.
const INERT: &str = "true false yes no on off 0 1 cat : /dev/null";
/// What `git lfs install` sets.
const LFS: [&str; 5] = [
    "git-lfs clean -- %f",
    "git-lfs smudge -- %f",
    "git-lfs smudge --skip -- %f",
    "git-lfs filter-process",
    "git-lfs filter-process --skip",
];
/// Commands that take no program as an argument.
const PLAIN_COMMANDS: &str =
    "add branch checkout commit diff log reset restore show stash status switch tag";
/// Each removal can bring a line that followed a mistake into play.
const MAX_PASSES: usize = 4;
/// No list of settings is longer. One that is left out of `before` counts as planted.
const MAX_LISTED: usize = 4096;

fn has(list: &str, word: &str) -> bool {
    list.split_ascii_whitespace().any(|listed| listed == word)
}

/// `ext::` runs the rest of the address, and any other such prefix a helper of that name.
fn names_a_helper(address: &str) -> bool {
    address.split_once("::").is_some_and(|(helper, _)| !helper.contains(['[', '/']))
}

impl Setting {
    /// `is_submodule` is for a submodule's own settings, where git itself sets the working tree.
    fn runs_a_program(&self, is_submodule: bool) -> bool {
        let (section, key, value) = (&*self.section, &*self.key, &*self.value);
        let subsection = self.subsection.as_deref().unwrap_or_default();
        let is_file = key == "path" || key == "hookspath" || key == "templatedir";
        let is_inert = has(INERT, &value.to_lowercase()) && (!is_file || value == "/dev/null");
        match (section, key) {
            _ if value.is_empty() || is_inert => false,
            ("filter", _) if LFS.contains(&value) => false,
            ("alias", _) => {
                let command = value.split(' ').next().unwrap_or_default();
                !has(PLAIN_COMMANDS, command) || value.contains("--out")
            }
            ("submodule", "update") => value.starts_with('!'),
            ("protocol", "allow") => ["", "ext"].contains(&subsection) && value != "never",
            ("core", "worktree") => !is_submodule,
            ("url", _) => names_a_helper(subsection),
            (_, "url" | "pushurl" | "remote" | "pushremote") => names_a_helper(value),
            (_, "path") => section != "submodule",
            ("color" | "advice", _) => false,
            _ => {
                has(SECTIONS, section)
                    || ENDINGS.split_ascii_whitespace().any(|end| key.ends_with(end))
            }
        }
    }
}

/// The first 4,096 settings in `text` that would run a program.
pub fn programs(text: &[u8], is_submodule: bool) -> Vec<Setting> {
    let all = parse(text).map(|(setting, _)| setting);
    all.filter(|setting| setting.runs_a_program(is_submodule)).take(MAX_LISTED).collect()
}

/// `text` without the [`programs`] that are not among `before`, and with those that they replaced.
/// Gives the new text and the first 4,096 that were taken out, or `None` if all is well.
pub fn put_back(
    text: &[u8],
    before: &[Setting],
    is_submodule: bool,
) -> Option<(Vec<u8>, Vec<Setting>)> {
    let (mut text, mut removed) = (text.to_vec(), Vec::new());
    for pass in 0.. {
        let planted = parse(&text).filter(|(setting, _)| {
            setting.runs_a_program(is_submodule) && !before.contains(setting)
        });
        let (mut kept, mut from) = (Vec::new(), 0);
        for (setting, place) in planted {
            kept.extend(&text[from..place.start]);
            let blanks = kept.iter().rev().take_while(|byte| b" \t".contains(byte)).count();
            kept.truncate(kept.len() - blanks);
            let is_whole_line = kept.ends_with(b"\n") && text.get(place.end) == Some(&b'\n');
            from = place.end + usize::from(is_whole_line);
            removed.extend((removed.len() < MAX_LISTED).then_some(setting));
        }
        if from == 0 {
            break;
        }
        kept.extend(&text[from..]);
        text = if pass < MAX_PASSES { kept } else { Vec::new() };
    }
    let left = programs(&text, is_submodule);
    let was_replaced = |old: &&Setting| {
        !left.contains(old) && removed.iter().any(|planted| planted.name() == old.name())
    };
    for old in before.iter().filter(was_replaced) {
        // The empty line ends a value that is continued.
        text.extend(format!("\n\n{}", old.written()).bytes());
    }
    (!removed.is_empty()).then_some((text, removed))
}
