//! The parts of bpf(2) that work on pinned objects, and those that aya lacks.

use std::ffi::CString;
use std::marker::PhantomData;
use std::os::fd::{AsFd, AsRawFd, BorrowedFd, OwnedFd};
use std::os::unix::ffi::OsStrExt;
use std::path::Path;

use bytemuck::Pod;
use nix::errno::Errno;

const MAP_LOOKUP_ELEM: i32 = 1;
const MAP_UPDATE_ELEM: i32 = 2;
const MAP_DELETE_ELEM: i32 = 3;
const MAP_GET_NEXT_KEY: i32 = 4;
const PROG_LOAD: i32 = 5;
const OBJ_PIN: i32 = 6;
const OBJ_GET: i32 = 7;
const PROG_ATTACH: i32 = 8;
const PROG_TEST_RUN: i32 = 10;
const OBJ_GET_INFO_BY_FD: i32 = 15;
const LINK_CREATE: i32 = 28;

/// # Safety
/// Every address in `attributes` must be valid for what `command` does with it.
unsafe fn bpf(command: i32, attributes: &mut [u64]) -> libc::c_long {
    // SAFETY: the kernel touches `attributes` within the given size, and the caller vouches for the rest.
    unsafe {
        libc::syscall(libc::SYS_bpf, command, attributes.as_mut_ptr(), size_of_val(attributes))
    }
}

fn number(fd: impl AsFd) -> u64 {
    fd.as_fd().as_raw_fd() as u64
}

fn c_path(path: &Path) -> nix::Result<CString> {
    CString::new(path.as_os_str().as_bytes()).map_err(|_| Errno::EINVAL)
}

pub fn open_pin(path: &Path) -> nix::Result<OwnedFd> {
    let path = c_path(path)?;
    // SAFETY: the path outlives the call, which returns a new descriptor.
    unsafe { super::owned(bpf(OBJ_GET, &mut [path.as_ptr() as u64, 0])) }
}

/// Returns once every program that is running has ended: they run as readers under RCU.
pub fn wait_for_programs() {
    // SAFETY: this call takes no memory.
    if unsafe { libc::syscall(libc::SYS_membarrier, libc::MEMBARRIER_CMD_GLOBAL, 0, 0) } != 0 {
        // A kernel with tickless CPUs refuses. A decision takes microseconds.
        std::thread::sleep(std::time::Duration::from_millis(100));
    }
}

/// Attaches a program to a cgroup for as long as the pin exists.
pub fn attach_pinned(
    program: BorrowedFd<'_>,
    cgroup: BorrowedFd<'_>,
    kind: u32,
    pin: &Path,
) -> nix::Result<()> {
    let pin = c_path(pin)?;
    // SAFETY: no address is passed, and the call returns a new descriptor.
    let link = unsafe {
        super::owned(bpf(LINK_CREATE, &mut [number(program) | number(cgroup) << 32, kind.into()]))
    }?;
    // SAFETY: the path outlives the call.
    Errno::result(unsafe { bpf(OBJ_PIN, &mut [pin.as_ptr() as u64, number(&link)]) }).map(drop)
}

/// Loads a program of this type, for this hook, that uses no map.
pub fn load(kind: u32, hook: u32, instructions: &[u64]) -> nix::Result<OwnedFd> {
    let mut attributes = [0; 9];
    attributes[0] = u64::from(kind) | (instructions.len() as u64) << 32;
    attributes[1] = instructions.as_ptr() as u64;
    attributes[2] = c"Dual MIT/GPL".as_ptr() as u64;
    attributes[8] = u64::from(hook) << 32;
    // SAFETY: the kernel only reads the instructions and the licence, and returns a new descriptor.
    unsafe { super::owned(bpf(PROG_LOAD, &mut attributes)) }
}

/// Attaches a program to a cgroup, beside any others, for as long as the cgroup exists.
pub fn attach_for_good(
    program: BorrowedFd<'_>,
    cgroup: BorrowedFd<'_>,
    hook: u32,
) -> nix::Result<()> {
    const ALLOW_MULTI: u64 = 2;
    let attributes =
        &mut [number(cgroup) | number(program) << 32, u64::from(hook) | ALLOW_MULTI << 32];
    // SAFETY: no address is passed.
    Errno::result(unsafe { bpf(PROG_ATTACH, attributes) }).map(drop)
}

/// Fills `info` with the start of what the kernel says of a map or a program.
fn describe(object: BorrowedFd<'_>, info: &mut [u8]) -> nix::Result<()> {
    let request = &mut [number(object) | (info.len() as u64) << 32, info.as_mut_ptr() as u64];
    // SAFETY: the kernel writes at most the given size to `info`, in which every address is null.
    Errno::result(unsafe { bpf(OBJ_GET_INFO_BY_FD, request) }).map(drop)
}

/// How often the kernel has not run a program because a run of it was under way on that CPU.
pub fn times_skipped(program: BorrowedFd<'_>) -> nix::Result<u64> {
    const RECURSION_MISSES_WORD: usize = 26;
    let mut info = [0u64; RECURSION_MISSES_WORD + 1];
    describe(program, bytemuck::cast_slice_mut(&mut info)).map(|()| info[RECURSION_MISSES_WORD])
}

/// Runs a raw-tracepoint program on this thread. Allocates nothing, so it is safe after fork.
pub fn run(program: BorrowedFd<'_>, arguments: &[u64; 12]) -> nix::Result<i32> {
    let mut attributes = [0; 8];
    attributes[0] = number(program);
    attributes[5] = size_of_val(arguments) as u64;
    attributes[6] = arguments.as_ptr() as u64;
    // SAFETY: the kernel only reads `arguments`, and programs read addresses in them fault-free.
    Errno::result(unsafe { bpf(PROG_TEST_RUN, &mut attributes) })?;
    Ok((attributes[0] >> 32) as i32)
}

/// A pinned hash map.
#[derive(Debug)]
pub struct Map<K, V>(OwnedFd, PhantomData<(K, V)>);

impl<K: Pod, V: Pod> Map<K, V> {
    /// Fails unless the map's keys and values have the sizes of `K` and `V`.
    pub fn open(path: &Path) -> nix::Result<Self> {
        let map = open_pin(path)?;
        let mut info = [0u32; 4];
        describe(map.as_fd(), bytemuck::cast_slice_mut(&mut info))?;
        let [kind, _, key, value] = info;
        let is_plain_hash = kind == 1 || kind == 9;
        let fits =
            is_plain_hash && key as usize == size_of::<K>() && value as usize == size_of::<V>();
        if fits { Ok(Self(map, PhantomData)) } else { Err(Errno::EPROTO) }
    }

    /// # Safety
    /// `key` and `value` must be null or valid for what `command` does with them.
    unsafe fn call(&self, command: i32, key: *const K, value: u64) -> nix::Result<()> {
        // SAFETY: `open` checked the sizes, and the caller vouches for the addresses.
        Errno::result(unsafe { bpf(command, &mut [number(&self.0), key as u64, value, 0]) })
            .map(drop)
    }

    pub fn get(&self, key: &K) -> Option<V> {
        let mut value = V::zeroed();
        // SAFETY: one key is read and one value written, and any bytes are a valid `V`.
        unsafe { self.call(MAP_LOOKUP_ELEM, key, &raw mut value as u64) }.ok().map(|()| value)
    }

    pub fn insert(&self, key: &K, value: &V) -> nix::Result<()> {
        // SAFETY: one key and one value are read.
        unsafe { self.call(MAP_UPDATE_ELEM, key, std::ptr::from_ref(value) as u64) }
    }

    /// A key that is not there is not an error.
    pub fn remove(&self, key: &K) {
        // SAFETY: one key is read.
        let _ = unsafe { self.call(MAP_DELETE_ELEM, key, 0) };
    }

    /// Keys that change meanwhile can be missed or repeated.
    pub fn keys(&self) -> Vec<K> {
        let mut keys: Vec<K> = Vec::new();
        loop {
            let mut next = K::zeroed();
            let last = keys.last().map_or(std::ptr::null(), std::ptr::from_ref);
            // SAFETY: at most one key is read and one written, and any bytes are a valid `K`.
            let found = unsafe { self.call(MAP_GET_NEXT_KEY, last, &raw mut next as u64) };
            // The kernel starts again when the last key has gone; that must not go on for ever.
            if found.is_err() || keys.len() >= 1 << 20 {
                return keys;
            }
            keys.push(next);
        }
    }

    pub fn entries(&self) -> impl Iterator<Item = (K, V)> {
        self.keys().into_iter().filter_map(|key| Some((key, self.get(&key)?)))
    }
}
