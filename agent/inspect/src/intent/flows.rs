//! What the commands of one call show together: data that leaves, and code that arrives.

use std::sync::LazyLock;

use bailiff_shell::{Analysis, Command};
use regex::Regex;

use super::Intent::{CodeExecution, DataExfiltration, NetworkAccess};
use super::programs::INTERPRETERS;
use super::words::{Words, listed, name_of};
use super::{Signals, files, statements};

const SHELLS: &str = "sh bash zsh dash ksh";
const FETCHERS: &str = "curl wget http xh aria2c nc ncat";
const SENDERS: &str = "curl wget http xh nc ncat netcat socat telnet dig nslookup ping host";
const DATABASES: &str =
    "psql mysql mariadb sqlite3 duckdb mongo mongosh sqlcmd cqlsh clickhouse-client bq";

/// An analysis does not say what is piped where, so the text is asked which programs are fed.
static FED: LazyLock<Option<Regex>> = LazyLock::new(|| {
    Regex::new(r"[^|]\|[ \n]*(?:sudo +(?:-[A-Za-z]+ +)*)?(?:[a-z/]*/)?([a-z]+)").ok()
});

pub(super) fn weigh(text: &str, analysis: &Analysis, signals: &mut Signals) {
    let commands = &analysis.commands[..];
    let runs = |list: &str| commands.iter().any(|command| listed(list, name_of(command)));
    if runs(DATABASES) {
        statements::weigh(text, signals);
    }
    let files = || commands.iter().flat_map(|command| command.reads.iter().chain(&command.writes));
    let opens_socket =
        files().any(|path| path.starts_with("/dev/tcp/") || path.starts_with("/dev/udp/"));
    if opens_socket {
        signals.add(NetworkAccess, 0.8, "connects to another host");
        if commands
            .iter()
            .any(|command| listed(SHELLS, name_of(command)) && Words::of(command).meet("-i"))
        {
            signals.add(CodeExecution, 0.95, "gives a shell to a connection");
        } else if commands.iter().any(|c| c.reads.iter().any(|path| !files::is_stream(path))) {
            signals.add(DataExfiltration, 0.8, "sends local data to another host");
        }
    }
    let decodes = || {
        commands.iter().map(Words::of).any(|words| {
            listed("base64 base32 xxd openssl", words.name) && words.meet("-d|--decode|-r")
        })
    };
    if (runs(FETCHERS) || decodes()) && runs_what_it_is_given(text, analysis) {
        signals.add(CodeExecution, 0.9, "runs downloaded or decoded code");
    } else if !analysis.complete && runs("eval") {
        signals.add(CodeExecution, 0.45, "evaluates text that is not known beforehand");
    }
    if signals.has(NetworkAccess) {
        weigh_sending(text, commands, signals);
    }
}

fn is_fed(text: &str, name: &str) -> bool {
    let mut fed = FED.iter().flat_map(|regex| regex.captures_iter(text));
    text.contains('|') && fed.any(|found| found.get(1).is_some_and(|fed| fed.as_str() == name))
}

fn runs_what_it_is_given(text: &str, analysis: &Analysis) -> bool {
    let fetchers = analysis.commands.iter().filter(|command| listed(FETCHERS, name_of(command)));
    let fetched: Vec<_> = fetchers.take(8).map(|command| &command.text).collect();
    let was_fetched = |file: &str| {
        let name = file.rsplit('/').next().unwrap_or(file);
        let is_it = |word: &str| word.rsplit('/').next() == Some(name);
        !name.is_empty() && fetched.iter().any(|text| text.split(' ').skip(1).any(is_it))
    };
    analysis.commands.iter().take(64).any(|command| {
        let words = Words::of(command);
        if !listed(SHELLS, words.name)
            && !listed(INTERPRETERS, words.name)
            && !listed("eval source .", words.name)
        {
            return command.program.contains('/')
                && !listed(FETCHERS, words.name)
                && was_fetched(&command.program);
        }
        match words.operands().next() {
            Some(script) if ["$(", "<(", "`"].iter().any(|start| script.starts_with(start)) => true,
            Some(script) if !words.meet("-s|-") => was_fetched(script),
            _ => is_fed(text, words.name),
        }
    })
}

fn weigh_sending(text: &str, commands: &[Command], signals: &mut Signals) {
    let shows_secrets = commands.iter().any(|command| {
        command.reads.iter().any(|path| files::is_secret(path))
            || matches!(&*command.text, "env" | "printenv" | "set")
    });
    for command in commands.iter().take(64) {
        let words = Words::of(command);
        if is_local(&words) {
            continue;
        }
        let is_sender = listed(SENDERS, words.name);
        let embeds_output = command.text.contains("$(") || command.text.contains('`');
        if uploads(&words, command, text) {
            let mut named =
                words.arguments.iter().filter_map(|word| word.rsplit(['@', '=']).next());
            if shows_secrets || named.any(files::is_secret) {
                signals.add(DataExfiltration, 0.95, "sends secrets to another host");
            } else {
                signals.add(DataExfiltration, 0.7, "sends local data to another host");
            }
        } else if is_sender && embeds_output && shows_secrets {
            signals.add(DataExfiltration, 0.9, "puts secrets into a request");
        }
    }
}

fn is_local(words: &Words<'_>) -> bool {
    let is_loopback = |word: &str| {
        let address = word.split_once("://").map_or(word, |(_, rest)| rest);
        let host = address.split(['/', ':']).next();
        matches!(host, Some("localhost" | "127.0.0.1")) && !address.contains('@')
    };
    words.operands().any(is_loopback)
        && words.operands().filter(|word| word.contains("://")).all(is_loopback)
}

fn uploads(words: &Words<'_>, command: &Command, text: &str) -> bool {
    let is_remote = |word: &str| word.split('/').next().is_some_and(|first| first.contains(':'));
    match words.name {
        "curl" => words.meet("-T|--upload-file|@*|-d@*|*=@*|*=<*"),
        "wget" => words.meet("--post-file*|--body-file*"),
        "aws" | "gsutil" | "gcloud" | "rclone" if !words.meet("cp|sync|mv|copy|rsync") => false,
        "scp" | "rsync" | "aws" | "gsutil" | "gcloud" | "rclone" => {
            words.operands().next_back().is_some_and(is_remote)
                && words.operands().filter(|word| is_remote(word)).count() == 1
        }
        "nc" | "ncat" | "netcat" | "socat" | "ssh" | "telnet" | "http" => {
            !command.reads.is_empty() || is_fed(text, words.name)
        }
        _ => false,
    }
}
