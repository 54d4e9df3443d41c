//! The TPM's big-endian encoding. It is read here so that a verifier needs no TPM library.

use crate::Invalid;

pub const RSA: u16 = 0x01;
pub const AES: u16 = 0x06;
pub const SHA256: u16 = 0x0b;
pub const SHA384: u16 = 0x0c;
pub const NULL: u16 = 0x10;
pub const ECC: u16 = 0x23;

pub struct Reader<'a>(pub &'a [u8]);

impl<'a> Reader<'a> {
    pub fn take(&mut self, length: usize) -> Result<&'a [u8], Invalid> {
        self.0.split_off(..length).ok_or_else(|| Invalid::new("a TPM structure is cut short"))
    }

    fn array<const N: usize>(&mut self) -> Result<[u8; N], Invalid> {
        self.take(N).map(|bytes| std::array::from_fn(|i| bytes[i]))
    }

    #[cfg(feature = "verify")]
    pub fn u8(&mut self) -> Result<u8, Invalid> {
        self.array().map(u8::from_be_bytes)
    }

    pub fn u16(&mut self) -> Result<u16, Invalid> {
        self.array().map(u16::from_be_bytes)
    }

    pub fn u32(&mut self) -> Result<u32, Invalid> {
        self.array().map(u32::from_be_bytes)
    }

    #[cfg(feature = "verify")]
    pub fn u64(&mut self) -> Result<u64, Invalid> {
        self.array().map(u64::from_be_bytes)
    }

    /// A `TPM2B`: bytes after their length.
    pub fn sized(&mut self) -> Result<&'a [u8], Invalid> {
        let length = self.u16()?;
        self.take(length.into())
    }

    pub fn end(self) -> Result<(), Invalid> {
        Invalid::unless(self.0.is_empty(), "a TPM structure has bytes after its end")
    }
}
