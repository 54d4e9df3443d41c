//! The only code that uses the JSON Schema library.

use boon::{Compiler, ErrorKind, SchemaIndex, SchemeUrlLoader, ValidationError};
use serde_json::Value;

const MAX_FAULT_CHARS: usize = 300;
const LOCATION: &str = "urn:bailiff:schema";

pub struct Validator(boon::Schemas, SchemaIndex);

impl Validator {
    pub fn validate(&self, params: &Value) -> Result<(), String> {
        self.0.validate(params, self.1).map_err(|fault| describe(&fault))
    }
}

pub fn compile(written: &Value) -> Result<Validator, String> {
    let mut compiler = Compiler::new();
    // With no loader registered, a `$ref` reads no file and reaches no host.
    compiler.use_loader(Box::new(SchemeUrlLoader::new()));
    compiler.enable_format_assertions();
    let mut schemas = boon::Schemas::new();
    let refuse = |fault: boon::CompileError| {
        let cause = match &fault {
            boon::CompileError::ValidationError { src, .. } => describe(src),
            boon::CompileError::LoadUrlError { url, .. }
            | boon::CompileError::UnsupportedUrlScheme { url } => {
                format!("`{url}` is outside it; put it under `$defs`")
            }
            other => format!("{other:#}"),
        };
        format!("bad JSON Schema: {cause}")
    };
    compiler.add_resource(LOCATION, written.clone()).map_err(refuse)?;
    let index = compiler.compile(LOCATION, &mut schemas).map_err(refuse)?;
    Ok(Validator(schemas, index))
}

/// The first fault, without the value that caused it, which may be a secret.
fn describe(mut fault: &ValidationError<'_, '_>) -> String {
    while let Some(cause) = fault.causes.first() {
        fault = cause;
    }
    let cause = match &fault.kind {
        ErrorKind::Pattern { want, .. } => format!("does not match the pattern `{want}`"),
        ErrorKind::Format { want, .. } => format!("is not a valid {want}"),
        ErrorKind::FalseSchema => "is not allowed".to_owned(),
        other => other.to_string(),
    };
    let place = fault.instance_location.to_string();
    let text = if place.is_empty() { cause } else { format!("at {place}: {cause}") };
    crate::redact(&text).chars().take(MAX_FAULT_CHARS).collect()
}
