//! `schemas`: JSON Schemas for tools' parameters.
//!
//! A schema can cost time and memory without bound, so reading a policy compiles none. Only a program
//! with this crate's `schemas` feature can, and it does so when it first needs one.

#[cfg(feature = "schemas")]
mod validator;

/// Without the library, no schema can be used, and so no call fits one.
#[cfg(not(feature = "schemas"))]
mod validator {
    pub enum Validator {}

    impl Validator {
        pub fn validate(&self, _: &serde_json::Value) -> Result<(), String> {
            match *self {}
        }
    }

    pub fn compile(_: &serde_json::Value) -> Result<Validator, String> {
        Err("this program was built without JSON Schema".to_owned())
    }
}

use std::borrow::Cow;
use std::sync::{Arc, OnceLock};

use serde::Serialize;
use serde_json::Value;

use super::ByTool;
use crate::facts::Wording;
use crate::hook::REAL_PATHS_KEY;
use crate::policy::Policy;
use crate::rule::keywords;
use crate::source::{Error, Node};
use validator::Validator;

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
    /// Its line and column.
    #[serde(skip)]
    place: Option<(u64, u64)>,
    #[serde(skip)]
    compiled: Arc<OnceLock<Result<Validator, String>>>,
}

impl std::fmt::Debug for Schema {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        self.written.fmt(f)
    }
}

impl Schema {
    fn read(node: &Node) -> Result<Self, Error> {
        Ok(Self { written: node.to_json()?, place: node.error("").place, compiled: Arc::default() })
    }

    fn validator(&self) -> Result<&Validator, String> {
        let compiled = self.compiled.get_or_init(|| validator::compile(&self.written));
        compiled.as_ref().map_err(String::clone)
    }
}

impl Schemas {
    pub fn read(node: &Node) -> Result<Self, Error> {
        let fields = node.fields("`schemas`", &["mode", "tools"])?;
        let mode = fields.read("mode", |mode| mode.keyword(SchemaMode::NAMES))?;
        let tools = fields.read("tools", |tools| ByTool::read(tools, "tools", Schema::read))?;
        Ok(Self { mode: mode.unwrap_or(SchemaMode::Optional), tools: tools.unwrap_or_default() })
    }

    /// `None` if the tool has no schema.
    pub fn check(&self, call: &Wording<'_>) -> Option<Result<(), String>> {
        let schema = self.tools.get(call.tool).filter(|_| self.mode != SchemaMode::Disabled)?;
        let mut params = Cow::Borrowed(call.params);
        // The hook adds this one; the agent did not.
        if params.get(REAL_PATHS_KEY).is_some() {
            params.to_mut().as_object_mut()?.shift_remove(REAL_PATHS_KEY);
        }
        Some(schema.validator().and_then(|validator| validator.validate(&params)))
    }
}

impl Policy {
    /// Whether it has any for [`Policy::check_schemas`].
    pub fn has_schemas(&self) -> bool {
        self.settings.schemas.as_ref().is_some_and(|schemas| !schemas.tools.is_empty())
    }

    /// Compiles its JSON Schemas, which [`Policy::parse_without_schemas`] leaves undone.
    pub fn check_schemas(&self) -> Result<(), Error> {
        for schema in self.settings.schemas.iter().flat_map(|schemas| schemas.tools.values()) {
            let (origin, place) = (self.source.origin.clone(), schema.place);
            schema.validator().map_err(|message| Error { origin, place, message })?;
        }
        Ok(())
    }
}
