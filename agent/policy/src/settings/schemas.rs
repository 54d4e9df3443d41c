//! `schemas`: JSON Schemas for tools' parameters.

use std::borrow::Cow;
use std::sync::Arc;

use boon::{Compiler, ErrorKind, SchemaIndex, SchemeUrlLoader, ValidationError};
use serde::Serialize;
use serde_json::Value;

use super::ByTool;
use crate::facts::Wording;
use crate::hook::REAL_PATHS_KEY;
use crate::rule::keywords;
use crate::source::{Error, Node};

const MAX_FAULT_CHARS: usize = 300;
const LOCATION: &str = "urn:bailiff:schema";

keywords! {
    pub(crate) SchemaMode {
        Disabled = "disabled",
        Optional = "optional",
        Required = "required",
    }
}

#[derive(Debug, Clone, Serialize)]
pub(crate) struct Schemas {
    pub mode: SchemaMode,
    tools: ByTool<Schema>,
}

#[derive(Clone, Serialize)]
#[serde(transparent)]
struct Schema {
    written: Value,
    #[serde(skip)]
    compiled: Option<Arc<(boon::Schemas, SchemaIndex)>>,
}

impl std::fmt::Debug for Schema {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        self.written.fmt(f)
    }
}

impl Schemas {
    pub fn read(node: &Node) -> Result<Self, Error> {
        let fields = node.fields("`schemas`", &["mode", "tools"])?;
        let mode = fields.read("mode", |mode| mode.keyword(SchemaMode::NAMES))?;
        let tools = fields.read("tools", |tools| ByTool::read(tools, "tools", compile))?;
        Ok(Self { mode: mode.unwrap_or(SchemaMode::Optional), tools: tools.unwrap_or_default() })
    }

    /// `None` if the tool has no schema.
    pub fn check(&self, call: &Wording<'_>) -> Option<Result<(), String>> {
        let schema = self.tools.get(call.tool).filter(|_| self.mode != SchemaMode::Disabled)?;
        let (schemas, index) = &**schema.compiled.as_ref()?;
        let mut params = Cow::Borrowed(call.params);
        // The hook adds this one; the agent did not.
        if params.get(REAL_PATHS_KEY).is_some() {
            params.to_mut().as_object_mut()?.shift_remove(REAL_PATHS_KEY);
        }
        Some(schemas.validate(&params, *index).map_err(|fault| describe(&fault)))
    }
}

fn compile(node: &Node) -> Result<Schema, Error> {
    let (written, mut compiler) = (node.to_json()?, Compiler::new());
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
        node.error(format!("bad JSON Schema: {cause}"))
    };
    compiler.add_resource(LOCATION, written.clone()).map_err(refuse)?;
    let index = compiler.compile(LOCATION, &mut schemas).map_err(refuse)?;
    Ok(Schema { written, compiled: Some(Arc::new((schemas, index))) })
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
