//! The handlers that Claude Code, Codex and Gemini CLI are given.

use anyhow::{Result, bail};
use bailiff_hook::DEFAULT_TIMEOUT_MS;
use bailiff_protocol::{Runtime, hook_command, hook_program, is_our_program};
use serde_json::{Map, Value, json};

use super::Hook;
use super::installed::Switched;
use super::json::items;

/// The runtime waits so much longer than the hook's own deadline, so that the hook answers first.
const SPARE_MS: u64 = 6000;

/// The events that are subscribed to. The first is the one that can block a call.
pub fn events(runtime: Runtime) -> &'static [&'static str] {
    match runtime {
        Runtime::Claude => &[
            "PreToolUse",
            "PostToolUse",
            "PostToolUseFailure",
            "PostToolBatch",
            "SessionStart",
            "UserPromptSubmit",
        ],
        Runtime::Codex => &["PreToolUse", "PostToolUse", "SessionStart", "UserPromptSubmit"],
        Runtime::Gemini => &["BeforeTool", "AfterTool", "SessionStart", "BeforeAgent"],
        Runtime::Openclaw | Runtime::Generic => &[],
    }
}

/// Whether it starts this program, or any copy of `bailiff` or `bailiff-hook`.
pub fn is_ours(command: Option<&str>) -> bool {
    let own = std::env::current_exe().unwrap_or_default();
    command.and_then(hook_program).is_some_and(|program| is_our_program(&program, &own))
}

/// Each handler of an event, with its group.
pub fn handlers<'a>(
    settings: &'a Value,
    event: &str,
) -> impl Iterator<Item = (&'a Value, &'a Value)> + use<'a> {
    let groups = items(&settings["hooks"][event]);
    groups.flat_map(|group| items(&group["hooks"]).map(move |handler| (group, handler)))
}

/// Our handler of the event that can block a call, with its group.
pub fn blocking_handler(settings: &Value, runtime: Runtime) -> Option<(&Value, &Value)> {
    let mut all = handlers(settings, events(runtime).first()?);
    all.find(|(_, handler)| is_ours(handler["command"].as_str()))
}

impl Hook {
    pub fn runtime_timeout_ms(&self) -> u64 {
        self.timeout_ms.unwrap_or(DEFAULT_TIMEOUT_MS) + SPARE_MS
    }

    pub fn handler(&self, event: &str) -> Map<String, Value> {
        let mut command = hook_command(&self.program.to_string_lossy(), self.runtime);
        command.extend(self.timeout_ms.map(|ms| format!(" --timeout-ms {ms}")));
        let (is_gemini, blocks) =
            (self.runtime == Runtime::Gemini, events(self.runtime).first() == Some(&event));
        if is_gemini && blocks {
            // It has no option to block on failure, and runs the call unless it hears a reason with the code.
            command.push_str(
                " || { echo 'blocked: the bailiff hook failed; see bailiff status' >&2; exit 2; }",
            );
        }
        let timeout = if is_gemini {
            self.runtime_timeout_ms()
        } else {
            self.runtime_timeout_ms().div_ceil(1000)
        };
        let fields =
            [("type", json!("command")), ("command", json!(command)), ("timeout", json!(timeout))];
        let on_failure = (blocks && !is_gemini).then(|| ("onFailure", json!("block")));
        fields.into_iter().chain(on_failure).map(|(key, value)| (key.to_owned(), value)).collect()
    }
}

/// Gives the settings `hook`'s handlers in place of any older ones, or with `None` takes them out.
pub fn merge(
    settings: &mut Map<String, Value>,
    runtime: Runtime,
    hook: Option<&Hook>,
    switched: &mut Switched,
) -> Result<()> {
    let had_hooks = settings.get("hooks").is_some_and(|hooks| *hooks == json!({}));
    let Value::Object(hooks) = settings.entry("hooks").or_insert(json!({})) else {
        bail!("`hooks` is not an object")
    };
    for &event in events(runtime) {
        let was_empty = hooks.get(event) == Some(&json!([]));
        let Value::Array(groups) = hooks.entry(event).or_insert(json!([])) else {
            bail!("`hooks.{event}` is not a list")
        };
        let wanted = hook.map(|hook| json!({ "hooks": [hook.handler(event)] }));
        groups.retain_mut(|group| {
            let is_wanted = Some(&*group) == wanted.as_ref();
            let Some(Value::Array(handlers)) = group.get_mut("hooks").filter(|_| !is_wanted) else {
                return true;
            };
            handlers.extract_if(.., |handler| is_ours(handler["command"].as_str())).count() == 0
                || !handlers.is_empty()
        });
        let missing = wanted.filter(|wanted| !groups.contains(wanted));
        groups.extend(missing);
        if groups.is_empty() && !was_empty {
            hooks.shift_remove(event);
        }
    }
    if hooks.is_empty() && !had_hooks {
        settings.shift_remove("hooks");
    }
    if runtime == Runtime::Gemini {
        keep_enabled(settings, hook.is_some(), switched)?;
    }
    Ok(())
}

/// Without this a user's own settings could turn every hook off.
fn keep_enabled(
    settings: &mut Map<String, Value>,
    wanted: bool,
    switched: &mut Switched,
) -> Result<()> {
    if !wanted && switched.is_none() {
        return Ok(());
    }
    let Value::Object(config) = settings.entry("hooksConfig").or_insert(json!({})) else {
        bail!("`hooksConfig` is not an object")
    };
    match (wanted, switched.take()) {
        (true, earlier) => {
            let before = config
                .insert("enabled".to_owned(), true.into())
                .and_then(|before| before.as_bool());
            *switched = earlier.or((before != Some(true)).then_some(before.into()));
        }
        (false, before) => match before.and_then(|before| before.was) {
            Some(before) => drop(config.insert("enabled".to_owned(), before.into())),
            None => drop(config.shift_remove("enabled")),
        },
    }
    if config.is_empty() {
        settings.shift_remove("hooksConfig");
    }
    Ok(())
}
