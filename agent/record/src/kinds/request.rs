//! What the gateway saw.

use crate::layout::members;
use crate::words::{Actor, Attribution};

members! {
    /// One HTTP request to a credential's host. The record's target is its method and URL.
    HttpRequest {
        method: Option<String>,
        /// With its port.
        host: Option<String>,
        /// Without the query, which may hold a secret.
        path: Option<String>,
        /// What the program got, from the server or from bailiff. Absent if it got no answer.
        status: Option<u32>,
        /// The credential whose placeholder it carried.
        credential: Option<String>,
        /// For a rule that asks or denies; always true.
        enforced: Option<bool>,
        reason: Option<String>,
        /// Why a request that was allowed got no answer from the server.
        error: Option<String>,
        approval: Option<String>,
        approved: bool,
        attribution: Option<Attribution>,
        /// The calls that it may belong to, if they cannot be told apart.
        candidates: Option<Vec<String>>,
        call_agent: Option<String>,
        by: Option<Actor>,
        /// The process that opened the connection.
        pid: Option<u32>,
        uid: Option<u32>,
        image: Option<u64>,
    }
}
