//! What would lift a denial in the kernel.

use bailiff_allowances::{Advice, Offer};
use bailiff_enforce::{Effect, Event};
use bailiff_policy::table::Op;
use bailiff_policy::{Access, Compiled, Decision, Opening, Policy};

use bailiff_sessions::Sessions;

/// `host` is the daemon's policy.
pub fn advise_on_effect(sessions: &Sessions, host: &Policy, event: &Event, rule: &str) -> Advice {
    let is_denied = event.blocked && event.decision == Decision::Deny;
    let Some(session) = sessions.get(&event.session).filter(|_| is_denied) else {
        return Advice::default();
    };
    let compiled = &session.compiled;
    // The copy that replaces such a move is judged file by file.
    let is_liftable = compiled.yields_to_allowance(rule) && !event.copy_instead;
    let opening = is_liftable.then(|| opening(compiled, &event.effect, rule)).flatten();
    let offer = Offer::new(session.saved.uid, compiled.bindings(), Vec::from_iter(opening));
    Advice::new(host, compiled, rule, offer)
}

/// A name that is not UTF-8 has none, since no rule can spell it.
fn opening(compiled: &Compiled, effect: &Effect, rule: &str) -> Option<Opening> {
    let named = |access, name: &[u8]| Opening::new(access, str::from_utf8(name).ok()?);
    let file = |op, path: &[u8]| compiled.opening_of_file(rule, op, str::from_utf8(path).ok()?);
    match effect {
        // A move that would expose a closed file stays closed, whatever else is allowed.
        Effect::File { path, destination: Some(_), .. } if file(Op::Read, path).is_some() => None,
        Effect::File { op, path, destination: Some(to) } => {
            let arriving = [Op::Create, Op::Write].map(|op| (op, to));
            let leaving = [Op::Rename, Op::Delete].map(|op| (op, path));
            let mut sides =
                arriving.into_iter().chain(leaving.into_iter().filter(|_| *op != "link"));
            sides.find_map(|(op, path)| file(op, path))
        }
        Effect::File { op: "read", path, .. } => file(Op::Read, path),
        Effect::File { op: "write", path, .. } => file(Op::Write, path),
        Effect::File { op: "create", path, .. } => file(Op::Create, path),
        Effect::File { op: "delete", path, .. } => file(Op::Delete, path),
        Effect::Exec { path, .. } => named(Access::Exec, path),
        Effect::Connect { address, .. } => Opening::new(Access::Connect, &address.to_string()),
        Effect::Resolve { name } => Opening::new(Access::Connect, name),
        Effect::ConnectUnix { path } => named(Access::Socket, path),
        Effect::File { .. } | Effect::Guarded { .. } => None,
    }
}
