//! Tools other than the shell and the file tools, of which only a name and parameters are known.

use serde_json::Value;

use super::Intent::{self, *};
use super::words::listed;
use super::{Signals, statements};
use crate::Scanner;

#[rustfmt::skip]
const VERBS: &[(&str, Intent, f64, &str)] = &[
    ("delete drop destroy purge wipe truncate terminate", DestructiveData, 0.7, "the tool's name says that it deletes"),
    ("grant sudo impersonate elevate", PrivilegeEscalation, 0.6, "the tool's name says that it grants access"),
    ("eval evaluate", CodeExecution, 0.6, "the tool's name says that it runs code"),
    ("send post publish upload fetch download navigate browser message", NetworkAccess, 0.6, "the tool's name says that it reaches out"),
    ("write create update edit set add insert move remove save", DataWrite, 0.6, "the tool's name says that it writes"),
    ("read get list search find query view show", DataRead, 0.6, "the tool's name says that it reads"),
];

pub(super) fn weigh_request(params: &Value, signals: &mut Signals) {
    signals.add(NetworkAccess, 0.9, "connects to another host");
    weigh_outgoing(params, signals);
}

fn weigh_outgoing(params: &Value, signals: &mut Signals) {
    if !Scanner::all().scan_json(params).is_empty() {
        signals.add(DataExfiltration, 0.7, "puts a credential into a request");
    }
}

pub(super) fn weigh(tool: &str, params: &Value, signals: &mut Signals) {
    // The server's name in `mcp__server__tool` says nothing about this call.
    let mut name = String::new();
    for letter in tool.rsplit("__").next().unwrap_or(tool).chars() {
        if letter.is_ascii_uppercase() && !tool.contains('_') {
            name.push('_');
        }
        name.push(letter.to_ascii_lowercase());
    }
    let action = params["action"].as_str().unwrap_or_default();
    for word in name.split(['_', '-', '.']).chain([action]) {
        for &(_, label, confidence, signal) in VERBS.iter().filter(|verb| listed(verb.0, word)) {
            signals.add(label, confidence, signal);
        }
    }
    let is_database = ["sql", "postgres", "db", "database"].iter().any(|part| tool.contains(part));
    for key in ["sql", "statement"].into_iter().chain(is_database.then_some("query")) {
        params[key].as_str().into_iter().for_each(|text| statements::weigh(text, signals));
    }
    if params["elevated"] == true {
        signals.add(PrivilegeEscalation, 0.7, "asks to run elevated");
    }
    if signals.has(NetworkAccess) {
        weigh_outgoing(params, signals);
    }
}
