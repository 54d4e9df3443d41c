//! Tells the person when the runtime that they start will not run its hook.

use std::ffi::OsString;

use crate::commands::integrate::{Launch, warning_at_start};
use bailiff_protocol::Runtime;
use bailiff_surroundings::Surroundings;
use bailiff_terminal::warn;

pub struct HookCheck {
    runtime: Option<Runtime>,
    launch: Launch,
    said: Option<String>,
}

impl HookCheck {
    pub fn new(runtime: Option<&str>, surroundings: &Surroundings, arguments: &[OsString]) -> Self {
        let launch = Launch {
            home: surroundings.home.clone(),
            directory: std::env::current_dir().unwrap_or_default(),
            environment: surroundings.environment.clone(),
            arguments: Some(arguments.iter().map(|word| word.to_string_lossy().into()).collect()),
        };
        Self { runtime: runtime.and_then(Runtime::named), launch, said: None }
    }

    /// Also worth calling at the end, since a runtime changes its own settings as it runs.
    pub fn look(&mut self) {
        let found = self.runtime.and_then(|runtime| warning_at_start(runtime, &self.launch));
        if let Some(warning) = found.filter(|found| Some(found) != self.said.as_ref()) {
            warn(format_args!("warning: {warning}. The kernel's rules still hold."));
            self.said = Some(warning);
        }
    }
}
