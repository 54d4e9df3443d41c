//! The daemon's two files, its policy and its settings, which are accepted or refused together.

use std::path::Path;
use std::sync::Arc;

use anyhow::{Result, ensure};
use bailiff_credentials::Scope;
use bailiff_enforce::{MAX_ENROLMENTS, probe_lsm};
use bailiff_policy::Policy;

use crate::Options;
use bailiff_settings::EnrolmentRule;
use bailiff_settings::Settings;
use bailiff_settings::policy_file;
use bailiff_terminal::say;

pub struct Configuration {
    pub policy: Arc<Policy>,
    pub settings: Settings,
    pub warnings: Vec<String>,
}

impl Configuration {
    pub fn read(policy: Option<&Path>, settings: Option<&Path>) -> Result<Self> {
        let checked = policy_file::check_without_schemas(policy_file::read_or_default(policy)?)?;
        let (settings, mut warnings) = (Settings::read(settings)?, policy_file::warnings(&checked));
        let doubts = settings.ambiguities.iter().chain(&settings.retention.doubts);
        warnings.extend(doubts.map(ToString::to_string));
        warnings.extend(idle_grants(checked.policy(), &settings));
        Ok(Self { policy: Arc::clone(checked.policy()), settings, warnings })
    }

    /// A fault in a file must not keep bailiff from being taken out of the kernel.
    pub fn for_start(options: &Options) -> Result<Self> {
        match Self::read(options.policy.as_deref(), options.config.as_deref()) {
            Err(error) if options.unload => {
                let checked =
                    policy_file::check_without_schemas(policy_file::read("safety".as_ref())?)?;
                let settings = Settings::read(options.config.as_deref());
                Ok(Self {
                    policy: Arc::clone(checked.policy()),
                    settings: settings.or_else(|_| Settings::defaults())?,
                    warnings: vec![format!("unloading all the same: {error:#}")],
                })
            }
            read => read,
        }
    }
}

/// A warning for each credential that a rule grants in vain.
fn idle_grants(policy: &Policy, settings: &Settings) -> Vec<String> {
    let mut warnings = Vec::new();
    for rule in &policy.rules {
        for name in rule.grants.iter().flat_map(|grants| &grants.credentials) {
            let fault = match settings.credentials.iter().find(|it| it.name == *name) {
                Some(credential) if credential.scope == Scope::Grant => continue,
                Some(_) => "whose `scope` is not `grant`, so the grant changes nothing",
                None => "which the settings do not define; only a user who brings one has it",
            };
            warnings.push(format!("rule `{}` grants the credential `{name}`, {fault}", rule.id));
        }
    }
    warnings
}

/// Those of the command line, and then those of the settings.
pub fn enrolment_rules(given: &[EnrolmentRule], settings: &Settings) -> Result<Vec<EnrolmentRule>> {
    let mut rules = Vec::new();
    for rule in given.iter().chain(&settings.enrol) {
        if !rules.contains(rule) {
            rules.push(rule.clone());
        }
    }
    ensure!(rules.len() <= MAX_ENROLMENTS, "`enrol` may have {MAX_ENROLMENTS} rules at most");
    Ok(rules)
}

/// `daemon --check`.
pub fn check(options: &Options) -> Result<u8> {
    let Configuration { policy, settings, warnings } =
        Configuration::read(options.policy.as_deref(), options.config.as_deref())?;
    policy.check_schemas()?;
    let ambiguities: Vec<_> = settings.ambiguities.iter().map(ToString::to_string).collect();
    ensure!(ambiguities.is_empty(), "{}", ambiguities.join("; "));
    // Only root can try the kernel.
    if !enrolment_rules(&options.enrol, &settings)?.is_empty() && nix::unistd::geteuid().is_root() {
        let lsm = probe_lsm();
        ensure!(lsm.ok, "`enrol` needs the lsm back end: {}; see `bailiff doctor`", lsm.found);
    }
    warnings.iter().try_for_each(|warning| say(format_args!("warning: {warning}")))?;
    let file = settings.file.map_or("the default settings".into(), |f| f.display().to_string());
    say(format_args!("{} and {file} are valid", policy.source.origin))?;
    Ok(0)
}

/// Fails with all that the host lacks, and the fix for each.
pub fn require_host() -> Result<()> {
    let lacking = bailiff_enforce::check_host()
        .into_iter()
        .filter_map(|check| Some(format!("{}: {}; {}", check.name, check.found, check.fix?)));
    let lacking: Vec<_> = lacking.collect();
    if !lacking.is_empty() {
        anyhow::bail!("{}", lacking.join(". Also, "));
    }
    Ok(())
}
