//! Giving memory back to the system.

/// Returns freed memory to the system; loading eBPF and compiling a policy leave much of it.
pub fn release_memory() {
    #[cfg(target_env = "gnu")]
    // SAFETY: the allocator's own call, which touches no live allocation.
    unsafe {
        libc::malloc_trim(0);
    }
}

/// Lets go of the code that starting up has run. What is run again comes back from the page cache.
pub fn release_code() {
    let maps = std::fs::read_to_string("/proc/self/maps").unwrap_or_default();
    for (start, end) in maps.lines().filter_map(never_written) {
        // SAFETY: these pages are read back from their file, as they were.
        unsafe { libc::madvise(start as *mut _, end - start, libc::MADV_DONTNEED) };
    }
}

/// A file's code, or the constants at its start. Later read-only parts hold relocated addresses.
fn never_written(mapping: &str) -> Option<(usize, usize)> {
    let words: Vec<_> = mapping.split_whitespace().collect();
    let [range, rights, offset, _, _, file, ..] = words[..] else { return None };
    let is_first = offset.bytes().all(|digit| digit == b'0');
    let is_clean = file.starts_with('/') && (rights == "r-xp" || (rights == "r--p" && is_first));
    let (start, end) = range.split_once('-').filter(|_| is_clean)?;
    usize::from_str_radix(start, 16).ok().zip(usize::from_str_radix(end, 16).ok())
}
