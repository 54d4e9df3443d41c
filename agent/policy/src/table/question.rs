//! What the kernel asks about.

/// One effect under one rule, as the kernel will know it again.
#[derive(Debug, Clone, PartialEq, Eq, serde::Serialize, serde::Deserialize)]
pub struct Question {
    /// The table that judged it.
    pub table: u32,
    /// The rule's number in that table.
    pub rule: u16,
    /// Whether it only reads.
    pub is_read: bool,
    /// Its target, as the evaluator spells it.
    pub text: Vec<u8>,
}
