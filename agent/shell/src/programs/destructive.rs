//! Commands that destroy data.

use super::{Options, listed};
use crate::arg::Arg;

const FORMATTERS: &str = "mkfs mke2fs mkdosfs mkntfs mkexfatfs mkreiserfs mkudffs mkswap";
const GIT_VALUED: &str = "C c git-dir work-tree namespace config-env attr-source";

/// The operands of a forced recursive `rm`.
pub(crate) fn removed_trees<'a>(name: &str, args: &'a [Arg]) -> Option<Vec<&'a Arg>> {
    let mut options = (name == "rm").then(|| Options::parse(args, ""))?;
    let removes = options.has_abbreviated("r R recursive") && options.has_abbreviated("f force");
    options.operands.retain(|operand| !operand.value.is_empty());
    (removes && !options.only_informs()).then_some(options.operands)
}

pub(crate) fn makes_filesystem(name: &str, args: &[Arg]) -> bool {
    let suffix = name.strip_prefix("mkfs.");
    let formats = listed(FORMATTERS, name) || suffix.is_some_and(|suffix| !listed("sh py", suffix));
    // With a device, -V means verbose and -h may be a number of heads.
    let informs = matches!(args, [only] if listed("-V -h", &only.value));
    formats && !informs && !Options::parse(args, "").only_informs()
}

/// git's arguments from its subcommand on. A word that is not known may be options, or nothing.
pub(crate) fn git_subcommand(mut args: &[Arg]) -> &[Arg] {
    loop {
        match Options::leading(args, GIT_VALUED).1 {
            [first, rest @ ..] if first.known().is_none() => args = rest,
            rest => return rest,
        }
    }
}

/// Whether git, given `args`, throws away uncommitted work.
pub(crate) fn discards_work(args: &[Arg]) -> bool {
    let (global, [subcommand, args @ ..]) = Options::leading(args, GIT_VALUED) else {
        return false;
    };
    let valued = match subcommand.value.as_str() {
        "checkout" => "b B orphan",
        "switch" => "c C create force-create orphan",
        "restore" => "s source",
        "clean" => "e exclude",
        _ => "",
    };
    let options = Options::parse(args, valued);
    if global.only_informs() || options.has("h help") {
        return false;
    }
    match subcommand.value.as_str() {
        "reset" => options.has_abbreviated("hard"),
        "checkout" => options.has_abbreviated("f force") || names_paths(&options),
        "switch" => options.has("f force") || options.has_abbreviated("discard-changes"),
        "restore" => options.has_abbreviated("W worktree") || !options.has_abbreviated("S staged"),
        "clean" => options.has_abbreviated("f force") && !options.has_abbreviated("n dry-run"),
        "stash" => args.first().is_some_and(|verb| listed("drop clear", &verb.value)),
        _ => false,
    }
}

/// Whether the operands of `git checkout` cannot be just a branch.
fn names_paths(options: &Options<'_>) -> bool {
    let is_path = |arg: &&Arg| {
        arg.value.starts_with('.') || arg.value.ends_with('/') || arg.value.contains('*')
    };
    options.separator.unwrap_or(1) < options.operands.len() || options.operands.iter().any(is_path)
}
