//! The claims of a shell call: its commands, what they destroy, and the files that they touch.

use std::cell::LazyCell;
use std::collections::BTreeSet;
use std::sync::Arc;

use bailiff_shell::{Analysis, Command, Place, Survey, Words, survey};

use super::list::{self, ClaimList};
use super::losses::{Assessor, Destruction};
use super::{Claim, Weight};
use crate::bindings::Bindings;
use crate::hook::ToolCall;
use crate::rule::Effect;
use crate::table::Op;

pub(super) fn add(
    text: &str,
    call: ToolCall<'_>,
    bindings: &Bindings,
    parsed: &mut Option<Analysis>,
    claims: &mut ClaimList,
) -> Result<(), String> {
    let place = Place { cwd: call.cwd, home: &bindings.home };
    let Survey { analysis, words, losses } =
        survey(text, place).map_err(|limit| limit.to_string())?;
    let analysis = &*parsed.insert(analysis);
    let assessor = LazyCell::new(|| Assessor::new(call, bindings));
    for ((command, words), losses) in analysis.commands.iter().zip(words).zip(losses) {
        // What a hook saw can make each path far longer than the command spells it.
        let (mut destroyed, mut bytes) = (BTreeSet::new(), 0);
        for destruction in losses.iter().flat_map(|loss| assessor.destructions(loss)) {
            let length = destruction.1.as_ref().map_or(0, String::len);
            bytes += if destroyed.insert(destruction) { length } else { 0 };
            list::check_size(destroyed.len(), bytes)?;
        }
        add_command(command, words, destroyed, claims)?;
    }
    if matches!(&analysis.commands[..], [only] if only.text == text) {
        return Ok(());
    }
    let has_parts = claims.as_slice().iter().any(|claim| claim.weight == Weight::Full);
    claims.add([Claim {
        weight: if analysis.complete && has_parts { Weight::Text } else { Weight::Full },
        text: Some(text.into()),
        effect: Some(Effect::Exec),
        ..Claim::default()
    }])
}

fn add_command(
    command: &Command,
    words: Words,
    destroyed: BTreeSet<Destruction>,
    claims: &mut ClaimList,
) -> Result<(), String> {
    // A bare name is looked up when it runs; any directory will do for matching it.
    let program = match &*command.program {
        "" => None,
        path if path.starts_with('/') => Some(path.to_owned()),
        name => Some(format!("/?/{name}")),
    };
    let run = Claim {
        text: Some(command.text.as_str().into()),
        words: Some(Arc::new(words)),
        program: program.clone(),
        effect: Some(Effect::Exec),
        ..Claim::default()
    };
    if destroyed.is_empty() && !command.text.is_empty() {
        claims.add([run])?;
    } else {
        let doing = |(action, path)| Claim { action: Some(action), path, ..run.clone() };
        claims.add(destroyed.into_iter().map(doing))?;
    }
    for (op, paths) in [(Op::Read, &command.reads), (Op::Write, &command.writes)] {
        claims.add(paths.iter().map(|path| Claim {
            weight: Weight::Effect,
            path: Some(path.clone()),
            program: program.clone(),
            op: Some(op),
            ..Claim::default()
        }))?;
    }
    Ok(())
}
