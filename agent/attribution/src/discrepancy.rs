//! Ways in which what the kernel saw differs from what the hook was told.

use std::rc::Rc;

use crate::Call;

#[derive(Debug, Clone, PartialEq, Eq)]
pub enum Discrepancy {
    /// The runtime started a program that no call accounts for. Both texts are redacted.
    UnannouncedProcess {
        program: String,
        command: String,
        pid: u32,
    },
    DeniedCallRan(Rc<Call>),
    /// While these file tools were at work, the runtime touched a file that none of them named.
    UndeclaredFile {
        op: &'static str,
        path: String,
        calls: Vec<Rc<Call>>,
    },
    /// The runtime started bailiff's hook, and no event came of it.
    SilentHook,
}
