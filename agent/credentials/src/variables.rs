//! What a credential puts into a session's environment.

use crate::credential::{Credential, Tool};
use crate::host::{Endpoint, HostPattern};

impl Credential {
    /// The keys under which npm looks for its placeholder.
    pub fn npm_keys(&self) -> Vec<String> {
        let key = |host: &HostPattern| match host {
            HostPattern::Exact(host) => Some(format!("//{}/:_authToken", host.authority())),
            HostPattern::Ending(..) => None,
        };
        self.hosts.iter().filter(|_| self.tools.contains(&Tool::Npm)).filter_map(key).collect()
    }

    /// Items for `GIT_CONFIG_PARAMETERS`. Git asks a helper only once a server wants a login, so
    /// what needs none goes without.
    pub fn git_settings(&self) -> Vec<String> {
        let helper = format!(
            "!f() {{ test $1 != get || printf \"username=x-access-token\\npassword={}\\n\"; }}; f",
            self.placeholder()
        );
        let settings = |host: &HostPattern| {
            let authority = match host {
                HostPattern::Exact(host) => Endpoint::authority(host),
                HostPattern::Ending(..) => host.to_string(),
            };
            // The empty one drops the user's own helpers, which would store the placeholder.
            ["", &helper].map(|value| format!("'credential.https://{authority}.helper={value}'"))
        };
        self.hosts.iter().filter(|_| self.tools.contains(&Tool::Git)).flat_map(settings).collect()
    }
}

/// What a variable that names a file of certificates does to its programs' roots.
#[derive(Debug, Clone, Copy)]
pub enum RootVariable {
    Replaces,
    Adds,
    /// Its programs heed another of these, unless it is set. So it is set only if it was, or if
    /// their own settings name roots.
    Overrides,
}

pub const ROOT_VARIABLES: [(&str, RootVariable); 17] = [
    ("SSL_CERT_FILE", RootVariable::Replaces),
    ("CURL_CA_BUNDLE", RootVariable::Replaces),
    ("GIT_SSL_CAINFO", RootVariable::Replaces),
    ("REQUESTS_CA_BUNDLE", RootVariable::Replaces),
    ("HTTPLIB2_CA_CERTS", RootVariable::Replaces),
    ("GRPC_DEFAULT_SSL_ROOTS_FILE_PATH", RootVariable::Replaces),
    ("NODE_EXTRA_CA_CERTS", RootVariable::Adds),
    ("DENO_CERT", RootVariable::Adds),
    ("AWS_CA_BUNDLE", RootVariable::Overrides),
    ("CARGO_HTTP_CAINFO", RootVariable::Overrides),
    ("CODEX_CA_CERTIFICATE", RootVariable::Overrides),
    ("CONDA_SSL_VERIFY", RootVariable::Overrides),
    ("NIX_SSL_CERT_FILE", RootVariable::Overrides),
    ("NPM_CONFIG_CAFILE", RootVariable::Overrides),
    ("npm_config_cafile", RootVariable::Overrides),
    ("PIP_CERT", RootVariable::Overrides),
    ("YARN_HTTPS_CA_FILE_PATH", RootVariable::Overrides),
];
