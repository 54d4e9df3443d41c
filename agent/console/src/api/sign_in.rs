//! Trading a link for a token, and giving that up.

use axum::extract::State;
use axum::{Extension, Json};
use jiff::Timestamp;
use serde::Deserialize;
use serde_json::json;

use super::{Answer, Shared};
use crate::guard::Visitor;
use crate::host::Action;
use crate::peer::Peer;
use crate::server::lock;

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Code {
    code: String,
}

pub async fn sign_in(
    State(app): Shared,
    Extension(peer): Extension<Peer>,
    Json(Code { code }): Json<Code>,
) -> Answer {
    let (caller, token, expires) =
        lock(&app.sign_ins).redeem(code.trim(), peer, Timestamp::now())?;
    // If this fails, nobody has the token.
    app.blocking(move |app| app.host.act(&caller, Action::SignIn)).await?;
    Ok(Json(json!({ "token": token, "expires": expires })))
}

pub async fn sign_out(State(app): Shared, visitor: Visitor) -> Answer {
    lock(&app.sign_ins).end(&visitor.caller.sign_in);
    Ok(Json(json!({ "notes": app.act(&visitor, Action::SignOut).await? })))
}

pub async fn me(visitor: Visitor) -> Answer {
    let mut me = json!(visitor.operator);
    me["through_sudo"] = visitor.caller.through_sudo.into();
    me["host"] =
        std::fs::read_to_string("/proc/sys/kernel/hostname").ok().as_deref().map(str::trim).into();
    Ok(Json(me))
}
