//! A mapping of part of an array map.

use std::os::fd::{AsRawFd, BorrowedFd};
use std::sync::atomic::{AtomicU8, AtomicU32, AtomicU64, Ordering};

use nix::errno::Errno;

/// Memory that eBPF programs share, so it is only ever touched atomically.
#[derive(Debug)]
pub struct Window {
    address: usize,
    length: usize,
}

impl Window {
    /// `offset` must be a multiple of the page size.
    pub fn map(map: BorrowedFd<'_>, offset: usize, length: usize) -> nix::Result<Self> {
        let rights = libc::PROT_READ | libc::PROT_WRITE;
        // SAFETY: a new mapping at an address that the kernel picks replaces nothing.
        let address = unsafe {
            libc::mmap(
                std::ptr::null_mut(),
                length,
                rights,
                libc::MAP_SHARED,
                map.as_raw_fd(),
                offset as i64,
            )
        };
        Errno::result(address).map(|address| Self { address: address as usize, length })
    }

    /// # Safety
    /// `T` must be an atomic integer.
    unsafe fn cells<T>(&self) -> &[T] {
        // SAFETY: the mapping is page-aligned and lives as long as `self`; atomics allow sharing.
        unsafe {
            std::slice::from_raw_parts(self.address as *const T, self.length / size_of::<T>())
        }
    }

    pub fn counter(&self, offset: usize) -> &AtomicU64 {
        // SAFETY: an atomic integer.
        &(unsafe { self.cells() })[offset / 8]
    }

    pub fn setting(&self, offset: usize) -> &AtomicU32 {
        // SAFETY: an atomic integer.
        &(unsafe { self.cells() })[offset / 4]
    }

    pub fn read(&self, offset: usize, length: usize) -> Vec<u8> {
        // SAFETY: an atomic integer.
        let cells: &[AtomicU8] = unsafe { self.cells() };
        cells.iter().skip(offset).take(length).map(|cell| cell.load(Ordering::Relaxed)).collect()
    }

    pub fn write(&self, offset: usize, bytes: &[u8]) {
        // SAFETY: an atomic integer.
        let cells: &[AtomicU8] = unsafe { self.cells() };
        for (cell, byte) in cells.iter().skip(offset).zip(bytes) {
            cell.store(*byte, Ordering::Relaxed);
        }
    }
}

impl Drop for Window {
    fn drop(&mut self) {
        // SAFETY: the mapping is this window's own, and no borrow of it is left.
        unsafe { libc::munmap(self.address as *mut _, self.length) };
    }
}
