//! What a program runs in turn: wrappers, shells and `find`.

use super::search::{RUNNERS, Search, command_of};
use super::wrapper_table::{self, Wrapper};
use super::{Options, listed};
use crate::arg::{Arg, UNKNOWN, join};
use crate::values::SUPPLIED;

pub(crate) struct Launch {
    pub runs: Runs,
    pub scope: Scope,
    /// The directory that it changes to first.
    pub directory: Option<Arg>,
    /// The `HOME=..` that it is given.
    pub home: Option<Arg>,
    /// What takes the place of [`SUPPLIED`] in its arguments.
    pub supply: Option<Supply>,
}

pub(crate) enum Supply {
    /// The words on standard input.
    Input,
    /// Files that match these globs.
    Found(Vec<String>),
}

pub(crate) enum Runs {
    Program(Vec<Arg>),
    /// Shell text, and its parameters from `$0` on.
    Script(String, Vec<Arg>),
    /// The shell text on standard input.
    Input,
    /// Shell text in a file.
    Unseen,
}

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Scope {
    ThisShell,
    /// In this shell, at some later time.
    Later,
    Process,
}

impl Runs {
    pub(super) fn within(self, scope: Scope) -> Launch {
        Launch { runs: self, scope, directory: None, home: None, supply: None }
    }

    fn script<'a>(words: impl IntoIterator<Item = &'a Arg>) -> Self {
        Self::Script(join(words), Vec::new())
    }

    fn file(path: &Arg) -> Self {
        if listed("/dev/stdin /dev/fd/0", &path.value) { Self::Input } else { Self::Unseen }
    }
}

/// Whether `name` exists to run the words that follow it.
pub(crate) fn is_wrapper(name: &str) -> bool {
    name == "eval" || wrapper_table::lookup(name).is_some()
}

pub(crate) fn launches(name: &str, args: &[Arg]) -> Vec<Launch> {
    let launch = match name {
        "find" => return find(args),
        "sh" | "bash" | "rbash" | "dash" | "ash" | "zsh" | "ksh" | "mksh" => {
            shell(args).map(|runs| runs.within(Scope::Process))
        }
        "eval" => Some(
            Runs::script(args.iter().skip_while(|arg| arg.value == "--")).within(Scope::ThisShell),
        ),
        "source" | "." => args.first().map(|path| Runs::file(path).within(Scope::ThisShell)),
        "trap" => match Options::leading(args, "") {
            (options, [script, _, ..]) if !options.has("l p") && script.value != "-" => {
                Some(Runs::script([script]).within(Scope::Later))
            }
            _ => None,
        },
        "runuser" if Options::leading(args, "g G w").0.has("u user") => wrapped(name, args),
        "su" | "runuser" | "script" => user_shell(args),
        _ => wrapped(name, args),
    };
    Vec::from_iter(launch)
}

fn shell(args: &[Arg]) -> Option<Runs> {
    let mut letters = String::new();
    let mut rest = args.iter();
    while let Some(option) = rest.as_slice().first().filter(|arg| arg.value.starts_with(['-', '+']))
    {
        rest.next();
        match option.value.as_str() {
            "-" | "--" => break,
            "--help" | "--version" => return None,
            "--rcfile" | "--init-file" => drop(rest.next()),
            long if long.starts_with("--") => {}
            cluster => {
                letters.extend(cluster.strip_prefix('-'));
                cluster.matches(['o', 'O']).for_each(|_| _ = rest.next());
            }
        }
    }
    match rest.next() {
        _ if letters.contains('n') => None,
        script if letters.contains('c') => {
            Some(Runs::Script(script?.value.clone(), rest.cloned().collect()))
        }
        Some(path) if !letters.contains('s') => Some(Runs::file(path)),
        _ => Some(Runs::Input),
    }
}

fn user_shell(args: &[Arg]) -> Option<Launch> {
    let options = Options::parse(args, "c g G s w command session-command group shell");
    let runs =
        options.value("c command session-command").map_or(Runs::Input, |text| Runs::script([text]));
    let login = options.has("l login") || options.operands.iter().any(|arg| arg.value == "-");
    let launch =
        Launch { directory: login.then(|| Arg::unknown("")), ..runs.within(Scope::Process) };
    (!options.only_informs()).then_some(launch)
}

fn find(args: &[Arg]) -> Vec<Launch> {
    let (search, mut launches, mut at) = (Search::parse(args), Vec::new(), 0);
    while let Some(action) = args.get(at) {
        if listed(RUNNERS, &action.value) {
            let words = command_of(&args[at + 1..]);
            let runs = words.iter().map(|arg| arg.substituting("{}", SUPPLIED)).collect();
            launches.push(Launch {
                directory: action.value.ends_with("dir").then(|| Arg::unknown("")),
                supply: search.as_ref().and_then(|search| search.reaching(at)).map(Supply::Found),
                ..Runs::Program(runs).within(Scope::Process)
            });
            at += words.len();
        }
        at += 1;
    }
    launches
}

/// The words as shell text that leaves them as they are, each after a space.
pub(super) fn quoted(words: &[Arg]) -> String {
    words.iter().map(|arg| format!(" '{}'", arg.value.replace('\'', r"'\''"))).collect()
}

fn wrapped(name: &str, args: &[Arg]) -> Option<Launch> {
    let wrapper = wrapper_table::lookup(name)?;
    let (options, rest) = Options::leading(args, wrapper.valued);
    if options.only_informs() || options.has(wrapper.inert) {
        return None;
    }
    let runs = wrapped_command(name, &wrapper, &options, rest.get(wrapper.operands..)?)?;
    let scope = if listed("command builtin", name) { Scope::ThisShell } else { Scope::Process };
    let relocated = name == "chroot" || options.has(wrapper.relocates);
    let directory =
        relocated.then(|| Arg::unknown("")).or_else(|| options.value(wrapper.directory).cloned());
    let settings = rest.iter().take_while(|arg| arg.value.contains('='));
    let home = settings.filter(|arg| arg.value.starts_with("HOME=")).last().cloned();
    let reads_input = name == "xargs" && !options.has("a d arg-file delimiter");
    Some(Launch { runs, scope, directory, home, supply: reads_input.then_some(Supply::Input) })
}

fn wrapped_command(
    name: &str,
    wrapper: &Wrapper,
    options: &Options<'_>,
    mut words: &[Arg],
) -> Option<Runs> {
    if listed("env sudo", name) {
        let is_setting = |arg: &&Arg| arg.value.contains('=') || arg.value == "-";
        words = &words[words.iter().take_while(is_setting).count()..];
    }
    Some(match (name, words) {
        ("env", _) if let Some(split) = options.value("S split-string") => {
            // env splits as a shell does, but the other words must stay as they are.
            Runs::Script(format!("env {}{}", split.value, quoted(words)), Vec::new())
        }
        (_, []) => options.has(wrapper.shell).then_some(Runs::Input)?,
        ("flock", [option, script]) if listed("-c --command", &option.value) => {
            Runs::script([script])
        }
        ("watch", _) if !options.has("x exec") => Runs::script(words),
        ("parallel", _) => {
            let script = join(words.iter().take_while(|arg| !arg.value.starts_with(":::")));
            let filled = script.replace(options.value("I").map_or("{}", |arg| &arg.value), "\0");
            Runs::Script(
                if filled == script { format!("{script} {UNKNOWN}") } else { filled },
                Vec::new(),
            )
        }
        ("xargs", _) if options.has("I i replace") => {
            let placeholder = options.value("I i replace").map_or("{}", |arg| &arg.value);
            Runs::Program(words.iter().map(|arg| arg.substituting(placeholder, SUPPLIED)).collect())
        }
        ("xargs", _) => {
            let mut supplied = Arg::default();
            supplied.push_stand_in("", SUPPLIED);
            Runs::Program([words, &[supplied]].concat())
        }
        _ => Runs::Program(words.to_vec()),
    })
}
