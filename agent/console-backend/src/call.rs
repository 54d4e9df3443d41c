//! What the console's HTTP server may ask, and what it gets.

use std::net::SocketAddrV4;
use std::os::fd::OwnedFd;

use serde::{Deserialize, Serialize};

use crate::{
    ChangesQuery, Conditions, Decisions, PolicyTest, SessionsPage, TimelinePage, UndoScope, Window,
};

/// One request, with the server's word on where it came from. That word is checked.
#[derive(Serialize, Deserialize)]
pub struct Call {
    /// The other end of the connection.
    pub client: Client,
    /// The bearer token, or nothing.
    pub token: String,
    /// What is wanted.
    pub request: Request,
}

/// The other end of a connection, as [`Backend::identify`](crate::Backend::identify) found it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Client {
    /// Where it is bound.
    pub address: SocketAddrV4,
    /// Its owner.
    pub uid: u32,
    /// Tells it from a later socket at the same address.
    pub inode: u32,
    /// The id of the cgroup in which it was made. Passing it on does not change that.
    pub cgroup: u64,
}

/// The operations of `openapi.json`. All need a client outside every session, and all but the first
/// two need a sign-in.
#[derive(Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Request {
    /// Only whether the client may use the console at all.
    Vouch,
    /// Trades a link's code for a token.
    SignIn(String),
    /// Gives the token up.
    SignOut,
    /// Who is signed in, and what they may do.
    Me,
    /// Whether anything has happened.
    Pulse(Waiting),
    /// What `status --json` prints.
    Status,
    /// The live sessions, and a page of those that ended.
    Sessions(SessionsPage),
    /// One session, by its id.
    Session(String),
    /// A page of its records.
    Timeline(String, TimelinePage),
    /// Freezes it.
    Freeze(String),
    /// Lets it go on.
    Resume(String),
    /// Kills it.
    Kill(String),
    /// What it changed.
    Changes(String, ChangesQuery),
    /// What an undo in it would do.
    UndoPreview(String, UndoScope),
    /// Does that.
    Undo(String, UndoScope),
    /// The tool call that is this record, and what came of it.
    ToolCall(u64),
    /// The newest denials, alerts and gaps.
    Attention,
    /// The approval requests.
    Approvals,
    /// Approves or rejects some.
    Decide(Decisions),
    /// A page of records.
    Search(Box<Conditions>),
    /// One record, with its content.
    Record(u64),
    /// Every record that matches, as an [`Answer::Download`].
    Export(Box<Conditions>),
    /// The policy in force.
    Policy,
    /// What it would say of a call.
    Test(PolicyTest),
    /// Reads it again.
    Reload,
    /// The charts.
    Activity(Window),
    /// The ledger's size, key and gaps.
    Ledger,
    /// Starts to verify it.
    Verify,
    /// How that went.
    Verification,
    /// The fleet's hosts with this in their names.
    Fleet(String),
}

/// How long a [`Request::Pulse`] may wait, and for what.
#[derive(Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Waiting {
    pub(crate) after: Option<u64>,
    #[serde(default)]
    pub(crate) wait: u64,
}

/// What a call gets.
#[derive(Debug)]
pub enum Answer {
    /// The text of the JSON that `openapi.json` describes.
    Json(Vec<u8>),
    /// For a [`Download`](crate::Download) to read.
    Download(OwnedFd),
}
