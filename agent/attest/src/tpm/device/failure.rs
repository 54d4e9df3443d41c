//! The libraries' errors, in plain words.

use tss_esapi::constants::response_code::Tss2ResponseCodeKind as Code;

use super::Error;
use crate::Invalid;

impl From<openssl::error::ErrorStack> for Error {
    fn from(stack: openssl::error::ErrorStack) -> Self {
        Invalid::from(stack).into()
    }
}

/// For a value that the library will not encode or decode.
impl From<tss_esapi::Error> for Error {
    fn from(error: tss_esapi::Error) -> Self {
        Self::Failed(format!("a value does not suit the TPM library: {error}"))
    }
}

pub(super) trait Step<T> {
    /// Names what the TPM was asked to do.
    fn step(self, step: &str) -> Result<T, Error>;
}

impl<T> Step<T> for tss_esapi::Result<T> {
    fn step(self, step: &str) -> Result<T, Error> {
        self.map_err(|error| {
            let tss_esapi::Error::Tss2Error(code) = error else { return error.into() };
            let cause = match code.kind() {
                Some(Code::ObjectMemory | Code::SessionMemory | Code::SessionHandles) => {
                    let cause = "other programs hold its slots; use a resource manager, such as \
                        /dev/tpmrm0";
                    return Error::Busy(cause.into());
                }
                Some(Code::Retry | Code::Yielded | Code::Testing | Code::NvRate) => {
                    return Error::Busy("it asks to be tried later".into());
                }
                Some(Code::Lockout) => "it is locked out after failed authorisations".into(),
                Some(Code::BadAuth | Code::AuthFail) => "its hierarchy has a password".into(),
                Some(Code::Hierarchy) => "its hierarchy is turned off".into(),
                Some(Code::Initialize) => "the firmware has not started it".into(),
                Some(Code::NvSpace) => "its storage is full".into(),
                _ => code.to_string(),
            };
            Error::Failed(format!("the TPM could not {step}: {cause}"))
        })
    }
}
