//! What stands where a secret was: in a masked file or variable, or for a credential.

/// All of a masked value. A credential's placeholder has a `-` and its name after this.
pub const PLACEHOLDER: &str = "masked-by-bailiff";
const MAX_NAME_BYTES: usize = 64;

/// Whether `value` is a placeholder and nothing else, so that no secret can hide behind one.
pub(super) fn is_exactly(value: &str) -> bool {
    let is_name = |name: &str| {
        name.len() <= MAX_NAME_BYTES
            && name.bytes().all(|byte| matches!(byte, b'a'..=b'z' | b'0'..=b'9' | b'-'))
    };
    let rest = value.trim_end_matches(['.', ',']).strip_prefix(PLACEHOLDER);
    rest.is_some_and(|rest| rest.is_empty() || rest.strip_prefix('-').is_some_and(is_name))
}
