//! `open`, `openat2` and `access`.

use std::os::fd::{AsFd, BorrowedFd, OwnedFd};

use bailiff_policy::table::Op;
use libc::{
    O_CREAT, O_DIRECTORY, O_EXCL, O_NOCTTY, O_NOFOLLOW, O_TMPFILE, O_TRUNC, S_IFCHR, S_IFDIR,
    S_IFIFO, S_IFLNK, S_IFREG,
};
use nix::errno::Errno;
use nix::sys::stat::{FileStat, fstat, makedev};

use super::call::{Answer, At, Call, c_string, path_to};
use super::resolve::{Found, OWN_PROC, Object, Path, is_kind, is_proc, split};
use crate::abi::{self, Command, TAKES_MASK, WANTS_READ, WANTS_WRITE};
use crate::control::Operand;
use crate::sys::{calls, rights};

const TERMINAL: u64 = makedev(5, 0);
/// How often a name may appear and vanish again between looking and creating.
const CREATE_ATTEMPTS: usize = 64;
const OPEN_HOW_BYTES: u64 = 24;
const PAGE: u64 = 4096;
/// Two flags of Linux 7: an empty path means the descriptor, and only a regular file will do.
const O_EMPTYPATH: i32 = 1 << 26;
const OPENAT2_REGULAR: u64 = 1 << 32;

/// What a caller is willing to open.
#[derive(Clone, Copy, PartialEq)]
enum Kinds {
    Any,
    Regular,
}

fn is_temporary(flags: i32) -> bool {
    flags & (O_TMPFILE & !O_DIRECTORY) != 0
}

impl Call<'_> {
    pub fn open(&self, at: At, flags: i32, mode: u32) -> nix::Result<Answer> {
        if is_temporary(flags) || flags & (O_CREAT | O_DIRECTORY) == O_CREAT | O_DIRECTORY {
            // The kernel refuses some mixtures of these before it looks at the path.
            if let Err(Errno::EINVAL) = calls::open(self.broker.proc.as_fd(), c"", flags, mode) {
                return Err(Errno::EINVAL);
            }
        }
        self.answer_open(&self.path_to_open(at, flags, 0)?, flags, mode, Kinds::Any)
    }

    fn knows_empty_paths(&self) -> bool {
        let flags = libc::O_PATH | O_EMPTYPATH;
        calls::open(self.broker.proc.as_fd(), c"", flags, 0).is_ok()
    }

    fn path_to_open(&self, at: At, flags: i32, limits: u64) -> nix::Result<Path> {
        match self.limited_path(at, limits) {
            Err(Errno::ENOENT) if flags & O_EMPTYPATH != 0 && self.knows_empty_paths() => {
                self.path_from(at.directory, Vec::new())
            }
            path => path,
        }
    }

    /// `how` is the address of an `open_how` of `size` bytes.
    pub fn open_as_described(&self, at: At, how: u64, size: u64) -> nix::Result<Answer> {
        let mut bytes = match size {
            ..OPEN_HOW_BYTES => return Err(Errno::EINVAL),
            OPEN_HOW_BYTES..=PAGE => vec![0; size as usize],
            _ => return Err(Errno::E2BIG),
        };
        self.read(how, &mut bytes)?;
        let (known, later) = bytes.split_at(OPEN_HOW_BYTES as usize);
        if later.iter().any(|&byte| byte != 0) {
            return Err(Errno::E2BIG);
        }
        let [flags, mode, limits]: [u64; 3] = bytemuck::pod_read_unaligned(known);
        // The broker could not honour a flag that is newer than it, so it answers as an older kernel would.
        if (flags & !OPENAT2_REGULAR) >> 32 != 0 {
            return Err(Errno::EINVAL);
        }
        // The kernel checks all three before it looks at the path. One that knows O_EMPTYPATH would go
        // on to open /proc; of the others, some refuse that bit and some ignore it.
        let would_open = flags as i32 & O_EMPTYPATH != 0 && self.knows_empty_paths();
        let how = [if would_open { flags & !(O_EMPTYPATH as u64) } else { flags }, mode, limits];
        match calls::open_as_described(self.broker.proc.as_fd(), c"", how) {
            Err(Errno::ENOENT) | Ok(_) => {}
            Err(errno) => return Err(errno),
        }
        let kinds = if flags & OPENAT2_REGULAR == 0 { Kinds::Any } else { Kinds::Regular };
        let flags = flags as i32;
        let path = self.path_to_open(at, flags, limits & !libc::RESOLVE_CACHED)?;
        if flags & libc::O_PATH == 0 {
            return self.answer_open(&path, flags, mode as u32, kinds);
        }
        self.assume()?;
        // It gives no access, so there is nothing to judge.
        let place = self.object(&path, flags & O_NOFOLLOW == 0)?;
        if flags & O_DIRECTORY != 0 && !is_kind(&fstat(&place)?, S_IFDIR) {
            return Err(Errno::ENOTDIR);
        }
        self.hand_over(place, flags & libc::O_CLOEXEC != 0)
    }

    fn answer_open(&self, path: &Path, flags: i32, mode: u32, kinds: Kinds) -> nix::Result<Answer> {
        self.assume()?;
        let opened = if is_temporary(flags) {
            self.open_temporary(path, flags, mode).map(Some)
        } else {
            self.open_path(path, flags, mode, kinds)
        };
        let close_on_exec = flags & libc::O_CLOEXEC != 0;
        let answer = |file| Answer::File { file, close_on_exec };
        self.unless_interrupted(opened.map(|file| file.map_or(Answer::WrongKind, answer)))
    }

    fn open_temporary(&self, path: &Path, flags: i32, mode: u32) -> nix::Result<OwnedFd> {
        let directory = self.object(path, flags & O_NOFOLLOW == 0)?;
        if !is_kind(&fstat(&directory)?, S_IFDIR) {
            return Err(Errno::ENOTDIR);
        }
        self.judge(
            Command::Change,
            Op::Create as u64,
            Operand::named(directory.as_fd(), b"#unnamed"),
        )?;
        self.act(|| calls::open(directory.as_fd(), c".", flags, mode))
    }

    /// `None` if the path leads to another kind of file.
    fn open_path(
        &self,
        path: &Path,
        flags: i32,
        mode: u32,
        kinds: Kinds,
    ) -> nix::Result<Option<OwnedFd>> {
        let creates = flags & O_CREAT != 0;
        let is_exclusive = creates && flags & O_EXCL != 0;
        for _ in 0..CREATE_ATTEMPTS {
            match self.find(path, flags & O_NOFOLLOW == 0 && !is_exclusive, creates)? {
                Found::Object(_) if is_exclusive => return Err(Errno::EEXIST),
                Found::Object(object) => {
                    let stat = fstat(&object.fd)?;
                    if creates && is_kind(&stat, S_IFDIR) {
                        return Err(Errno::EISDIR);
                    } else if creates && self.is_trap(path, &stat) {
                        return Err(Errno::EACCES);
                    } else if kinds == Kinds::Regular && !is_kind(&stat, S_IFREG) {
                        return Ok(None);
                    }
                    return self.reopen(&object, stat, flags, split(&path.bytes).1).map(Some);
                }
                Found::Missing { .. } if !creates => return Err(Errno::ENOENT),
                Found::Missing { directory, name } => {
                    match self.create(directory.as_fd(), &name, flags, mode) {
                        Err(Errno::EEXIST) => {}
                        created => return created.map(Some),
                    }
                }
            }
        }
        Err(if is_exclusive { Errno::EEXIST } else { Errno::EAGAIN })
    }

    fn create(
        &self,
        directory: BorrowedFd<'_>,
        name: &[u8],
        flags: i32,
        mode: u32,
    ) -> nix::Result<OwnedFd> {
        let operand = Operand::named(directory, name);
        let keeping = self.judge_keeping(Command::Change, Op::Create as u64, operand)?;
        self.announce_change((directory, name));
        let name = c_string(name)?;
        // O_EXCL: whatever has taken the name meanwhile was not judged.
        let file = self.act(|| calls::open(directory, &name, flags | O_EXCL, mode))?;
        let stat = (keeping.0 != 0).then(|| fstat(&file)).transpose()?;
        if let Some(empty) = stat.filter(|stat| stat.st_size == 0) {
            let writers = (flags & libc::O_ACCMODE != libc::O_RDONLY).into();
            self.keep(keeping, file.as_fd(), &empty, writers);
        }
        Ok(file)
    }

    /// Opens the object that a path was resolved to, if the policy allows it. `called` is the
    /// path's last part.
    fn reopen(
        &self,
        object: &Object,
        stat: FileStat,
        flags: i32,
        called: &[u8],
    ) -> nix::Result<OwnedFd> {
        let is_directory = is_kind(&stat, S_IFDIR);
        let access = flags & libc::O_ACCMODE;
        let writes = access != libc::O_RDONLY
            || (flags & O_TRUNC != 0 && (is_directory || is_kind(&stat, S_IFREG)));
        if flags & O_DIRECTORY != 0 && !is_directory {
            return Err(Errno::ENOTDIR);
        } else if is_kind(&stat, S_IFLNK) {
            return Err(Errno::ELOOP);
        } else if is_directory && writes {
            return Err(Errno::EISDIR);
        }
        let wants = if access == libc::O_WRONLY { 0 } else { WANTS_READ }
            | if writes { WANTS_WRITE } else { 0 };
        let file = object.fd.as_fd();
        self.check_writers(&stat)?;
        match self.judge_keeping(Command::Open, wants | TAKES_MASK, Operand::object(file)) {
            Err(abi::GIVE_MASK) => return self.masked_copy(file, &stat, called),
            keeping => self.keep(keeping?, file, &stat, 0),
        }
        if writes && is_kind(&stat, S_IFREG) {
            self.announce_change((file, b""));
        }

        let kept_excl = if flags & O_CREAT == 0 { 0 } else { O_EXCL };
        let flags = flags & !(O_CREAT | O_NOFOLLOW | kept_excl) | O_NOCTTY;
        if is_kind(&stat, S_IFCHR) && stat.st_rdev == TERMINAL {
            return self.open_terminal(object.fd.as_fd(), flags);
        }
        let name = path_to(object.fd.as_fd())?;
        let open = || calls::open(self.broker.proc.as_fd(), &name, flags, 0);
        let in_namespace = self.has(abi::CALLER_OTHER_USER_NS) && is_proc(object.fd.as_fd());
        if object.in_own_proc && (is_directory || !in_namespace) {
            // A process passes every check of tracing on itself, and may list its own descriptors
            // and mappings whoever owns those directories. No other has their mode.
            let is_listing = is_directory && stat.st_mode & 0o777 == 0o500;
            let own = if is_listing { OWN_PROC } else { rights::CAP_SYS_PTRACE };
            self.actor.with(self.host_capabilities() | own, open)
        } else if in_namespace {
            self.act_in_namespace(open)
        } else if is_directory || is_kind(&stat, S_IFREG) {
            self.act(open)
        } else {
            self.blocking(open)
        }
    }

    /// Whether someone else has left this file in a sticky directory for the caller to write to.
    fn is_trap(&self, path: &Path, file: &FileStat) -> bool {
        let setting = [S_IFIFO, S_IFREG].iter().position(|kind| is_kind(file, *kind));
        let directory = || self.parent(path).and_then(fstat).ok();
        file.st_uid != self.caller.fsuid
            && setting.zip(directory()).is_some_and(|(setting, directory)| {
                self.is_protected(setting + 1, &directory, file)
            })
    }

    /// Only makes hidden files seem absent; the call gives no access, so the kernel can run it.
    pub fn access(&self, at: At) -> nix::Result<Answer> {
        let object =
            self.path(at).and_then(|path| self.assume().and_then(|()| self.object(&path, true)));
        if let Ok(object) = object {
            self.judge(Command::IsHidden, 0, Operand::object(object.as_fd()))?;
        }
        Ok(Answer::Proceed)
    }
}
