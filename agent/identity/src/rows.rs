//! An identity as lines for a person.

use bailiff_attest::{Identity, Origin};

use crate::TpmStatus;

pub fn row(name: &str, value: impl std::fmt::Display) -> String {
    format!("{name:13}{value}")
}

pub fn identity_rows(identity: &Identity) -> Vec<String> {
    let mut rows = vec![row("host key", &identity.host_key)];
    rows.extend(match &identity.tpm {
        Some(tpm) => vec![row("binding", format!("TPM ({})", tpm.maker)), row("id", tpm.id())],
        None => vec![row("binding", "software")],
    });
    rows
}

pub fn lines(identity: &Identity, status: &TpmStatus) -> Vec<String> {
    let mut lines = identity_rows(identity);
    if let Some(binding) = &identity.tpm {
        let has_certificate = !binding.endorsement.certificates.is_empty();
        let certificate = if has_certificate { "with a" } else { "with no" };
        let key = binding.endorsement.key.fingerprint();
        lines.push(row("endorsement", format!("{key}, {certificate} certificate")));
        lines.push(row("sealed", format!("{} records", status.sealed)));
        lines.push(row("counter", status.counter.map_or("none".into(), |n| n.to_string())));
        let notice = Origin::NoCertificate.notice().filter(|_| !has_certificate);
        lines.extend(notice.map(|notice| format!("notice: {notice}")));
    } else if let Some(cause) = status.error.as_ref().filter(|_| status.trouble().is_none()) {
        lines.push(format!("notice: No TPM vouches for the key: {cause}."));
    }
    lines.extend(status.warnings().map(|warning| format!("warning: {warning}")));
    lines
}
