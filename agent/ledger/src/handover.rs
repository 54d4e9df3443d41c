//! The note by which one host key hands the ledger over to the next. Both sign it.

use base64::Engine;
use base64::engine::general_purpose::STANDARD as BASE64;

use crate::merkle::Tree;
use crate::note::{NoteSigner, VerifierKey};

/// It names the tree so far, so that it fits no other history.
fn text(from: &VerifierKey, to: &VerifierKey, tree: &Tree) -> String {
    format!("bailiff handover v1\n{from}\n{to}\n{}\n{}\n", tree.size(), BASE64.encode(tree.root()))
}

pub fn sign(from: &NoteSigner, to: &NoteSigner, tree: &Tree) -> Option<String> {
    to.cosign(&from.sign(&text(&from.public, &to.public, tree)))
}

pub fn holds(note: &str, from: &VerifierKey, to: &VerifierKey, tree: &Tree) -> bool {
    let text = text(from, to, tree);
    [from, to].iter().all(|key| key.open(note) == Some(&text))
}
