//! `identity show`. It reads the ledger, and does not ask the TPM.

use anyhow::{Context, Result};
use bailiff_attest::{Claims, KeyStore};
use bailiff_ledger::Filter;
use serde_json::json;

use super::reader;
use bailiff_identity::TpmStatus;
use bailiff_identity::history::History;
pub use bailiff_identity::rows::{identity_rows, lines, row};
use bailiff_settings::tpm::Tpm;
use bailiff_terminal::{print, say};

pub fn claim_rows(claims: &Claims) -> Vec<String> {
    let started = jiff::Timestamp::from_second(claims.issued).unwrap_or_default();
    let tpm = claims.tpm.as_ref().filter(|_| claims.binding == KeyStore::Tpm);
    vec![
        row("session", &claims.session),
        row("started", started),
        row("agent", &claims.agent),
        row("uid", claims.uid),
        row("policy", &claims.policy),
        row("host key", &claims.host_key),
        row("binding", tpm.map_or("software".into(), |id| format!("TPM {id}"))),
    ]
}

pub fn host(settings: &Tpm, json: bool) -> Result<u8> {
    let reader = reader()?;
    let (host_key, history) = (reader.verifier_key()?, History::read(&reader)?);
    let status = TpmStatus::recorded(settings, &history, &host_key);
    let identity = history.identity(host_key);
    if !json {
        return Ok(lines(&identity, &status).iter().try_for_each(say).map(|()| 0)?);
    }
    let endorsement = identity.tpm.as_ref().map(|binding| &binding.endorsement);
    print(json!({
        "host_key": identity.host_key,
        "binding": if status.certified { KeyStore::Tpm } else { KeyStore::Software },
        "id": status.id,
        "maker": status.maker,
        "endorsement_key": endorsement.map(|endorsement| endorsement.key.fingerprint()),
        "endorsement_certificate": endorsement.is_some_and(|it| !it.certificates.is_empty()),
        "sealed": status.sealed,
        "counter": status.counter,
        "warnings": status.warnings().collect::<Vec<_>>(),
    }))?;
    Ok(0)
}

pub fn token(session: &str) -> Result<String> {
    let (kind, mut token) = (Some("session".to_owned()), None);
    let filter = Filter { session: Some(session.to_owned()), kind, ..Filter::default() };
    reader()?.each(&filter, |record| {
        token = token.take().or_else(|| record.session_start()?.token.clone());
    })?;
    token.with_context(|| format!("the ledger holds no token of a session `{session}`"))
}

pub fn session(session: &str, json: bool) -> Result<u8> {
    let claims = Claims::open(&token(session)?)?;
    match json {
        true => print(json!(claims))?,
        false => claim_rows(&claims).iter().try_for_each(say)?,
    }
    Ok(0)
}
