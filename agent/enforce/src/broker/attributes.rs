//! Changing a file's length, mode, owner, times or extended attributes.

use std::ffi::{CStr, CString};
use std::fs::File;
use std::os::fd::{AsFd, OwnedFd};

use bailiff_policy::table::Op;
use nix::errno::Errno;
use nix::fcntl::{AtFlags, FcntlArg, fcntl};
use nix::sys::signal::Signal;
use nix::sys::stat::fstat;
use nix::unistd::{AccessFlags, faccessat};

use super::call::{Answer, At, Call, c_string, path_to};
use super::resolve::is_kind;
use crate::abi::Command;
use crate::control::Operand;
use crate::sys::calls;

const XATTR_SIZE_MAX: u64 = 65_536;

pub enum Target {
    /// With `AT_` flags.
    Path(At, i32),
    Descriptor(i32),
}

pub enum Times {
    Seconds,
    Micro,
    Nano,
}

/// A change, with addresses in the caller's memory.
pub enum Change {
    Length(u64),
    Mode(u64),
    Owner(u64, u64),
    Times(u64, Times),
    SetAttribute { name: u64, value: u64, size: u64, flags: u64 },
    RemoveAttribute(u64),
}

type Apply = Box<dyn FnOnce(&CStr) -> nix::Result<()>>;

impl Call<'_> {
    pub fn change(&self, target: Target, change: Change) -> nix::Result<Answer> {
        let apply = self.prepare(&change)?;
        let object = match target {
            Target::Path(_, flags)
                if flags & !(libc::AT_SYMLINK_NOFOLLOW | libc::AT_EMPTY_PATH) != 0 =>
            {
                return Err(Errno::EINVAL);
            }
            Target::Path(at, flags) => {
                let path = self.path_or_descriptor(at, flags)?;
                self.assume()?;
                self.object(&path, flags & libc::AT_SYMLINK_NOFOLLOW == 0)?
            }
            Target::Descriptor(number) => {
                let file = self.descriptor(number)?;
                self.assume()?;
                if fcntl(&file, FcntlArg::F_GETFL)? & libc::O_PATH != 0 {
                    return Err(Errno::EBADF);
                }
                file
            }
        };
        let mut stat = fstat(&object)?;
        if matches!(change, Change::Mode(_)) && is_kind(&stat, libc::S_IFLNK) {
            return Err(Errno::EOPNOTSUPP);
        }
        self.check_writers(&stat)?;
        let operand = Operand::object(object.as_fd());
        let keeping = self.judge_keeping(Command::Change, Op::Write as u64, operand)?;
        if let Change::Mode(mode) = change {
            stat.st_mode = stat.st_mode & libc::S_IFMT | mode as u32 & !libc::S_IFMT;
        }
        self.keep(keeping, object.as_fd(), &stat, keeping.writers());
        self.announce_change((object.as_fd(), b""));
        let path = path_to(object.as_fd())?;
        if let Change::Length(length) = change {
            self.check_growth(&object, length)?;
        }
        match change {
            // These hold user and group ids, which mean what the caller's namespace says.
            Change::Owner(..) | Change::SetAttribute { .. } => {
                self.act_in_namespace(|| apply(&path))
            }
            _ => self.act(|| apply(&path)),
        }?;
        Ok(Answer::Done)
    }

    /// The kernel would hold the file to the broker's limit, not to the caller's.
    fn check_growth(&self, file: &OwnedFd, length: u64) -> nix::Result<()> {
        let limits = std::io::read_to_string(File::from(self.proc_file("limits", libc::O_RDONLY)?));
        let limits = limits.map_err(|_| Errno::ESRCH)?;
        let limit = limits.lines().find_map(|line| {
            line.strip_prefix("Max file size")?.split_whitespace().next()?.parse().ok()
        });
        // Where there is none, it says so in a word.
        let limit = limit.unwrap_or(u64::MAX);
        let stat = fstat(file)?;
        if length <= limit.max(stat.st_size as u64) || !is_kind(&stat, libc::S_IFREG) {
            return Ok(());
        }
        let flags = AtFlags::AT_EACCESS | AtFlags::AT_EMPTY_PATH;
        self.act(|| faccessat(file, "", AccessFlags::W_OK, flags))?;
        self.signal(Signal::SIGXFSZ).and(Err(Errno::EFBIG))
    }

    /// Reads what the change needs from the caller's memory.
    fn prepare(&self, change: &Change) -> nix::Result<Apply> {
        Ok(match *change {
            Change::Length(length) if (length as i64) < 0 => return Err(Errno::EINVAL),
            Change::Length(length) => Box::new(move |path| calls::truncate(path, length)),
            Change::Mode(mode) => Box::new(move |path| calls::change_mode(path, mode)),
            Change::Owner(user, group) => {
                Box::new(move |path| calls::change_owner(path, user, group))
            }
            Change::Times(address, ref unit) => {
                let times = (address != 0).then(|| self.read_times(address, unit)).transpose()?;
                Box::new(move |path| calls::set_times(path, times.as_ref()))
            }
            Change::SetAttribute { size, .. } if size > XATTR_SIZE_MAX => return Err(Errno::E2BIG),
            Change::SetAttribute { name, value, size, flags } => {
                let (name, mut bytes) = (self.attribute_name(name)?, vec![0; size as usize]);
                self.read(value, &mut bytes)?;
                Box::new(move |path| calls::set_attribute(path, &name, &bytes, flags))
            }
            Change::RemoveAttribute(name) => {
                let name = self.attribute_name(name)?;
                Box::new(move |path| calls::remove_attribute(path, &name))
            }
        })
    }

    fn attribute_name(&self, address: u64) -> nix::Result<CString> {
        c_string(
            self.read_string(address)
                .map_err(|e| if e == Errno::ENAMETOOLONG { Errno::ERANGE } else { e })?,
        )
    }

    /// Two `timespec`s, from whichever form the call takes.
    fn read_times(&self, address: u64, unit: &Times) -> nix::Result<[i64; 4]> {
        let mut words = [0i64; 4];
        let count = if matches!(unit, Times::Seconds) { 2 } else { 4 };
        self.read(address, bytemuck::cast_slice_mut(&mut words[..count]))?;
        let [first, second, third, fourth] = words;
        match unit {
            Times::Seconds => Ok([first, 0, second, 0]),
            Times::Micro
                if [second, fourth].iter().any(|micro| !(0..1_000_000).contains(micro)) =>
            {
                Err(Errno::EINVAL)
            }
            Times::Micro => Ok([first, second * 1000, third, fourth * 1000]),
            Times::Nano => Ok(words),
        }
    }
}
