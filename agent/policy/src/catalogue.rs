//! Where products keep credentials, and which owner-only files hold none.

use serde::Deserialize;

const TEXT: &str = include_str!("../../../policies/catalogue.yaml");

#[derive(Debug, Default, Deserialize)]
#[serde(rename_all = "camelCase")]
pub(crate) struct Catalogue {
    pub products: Vec<Product>,
    pub not_secret: Vec<Harmless>,
}

#[derive(Debug, Default, Deserialize)]
#[serde(default)]
pub(crate) struct Product {
    pub masked: Vec<String>,
    pub absent: Vec<String>,
    pub closed: Vec<String>,
    pub except: Vec<String>,
    /// For an agent runtime that has no profile: the name that it is started by.
    pub command: Option<String>,
    /// The variables with which it logs in, beside the keys of model providers.
    pub variables: Vec<String>,
}

#[derive(Debug, Deserialize)]
pub(crate) struct Harmless {
    pub paths: Vec<String>,
}

impl Catalogue {
    pub fn read() -> Result<Self, String> {
        serde_saphyr::from_str(TEXT).map_err(|error| format!("the catalogue is faulty: {error}"))
    }

    pub fn all(&self, list: fn(&Product) -> &Vec<String>) -> Vec<String> {
        self.products.iter().flat_map(list).cloned().collect()
    }
}
