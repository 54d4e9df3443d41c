//! Programs that run the command in their arguments.

pub(super) const XARGS_VALUED: &str =
    "a d E I L n P s e? i? l? arg-file delimiter max-args max-procs max-chars";

#[derive(Clone, Copy, Default)]
pub(super) struct Wrapper {
    /// Options that take a value.
    pub valued: &'static str,
    /// How many operands of its own come before the command.
    pub operands: usize,
    /// Options with which it runs nothing.
    pub inert: &'static str,
    /// Options whose value is the command's working directory.
    pub directory: &'static str,
    /// Options with which the working directory is not known.
    pub relocates: &'static str,
    /// Options with which it starts a shell if there is no command.
    pub shell: &'static str,
}

pub(super) fn lookup(name: &str) -> Option<Wrapper> {
    let takes = |valued| Wrapper { valued, ..Wrapper::default() };
    let after_operand = |valued| Wrapper { operands: 1, ..takes(valued) };
    Some(match name {
        "builtin" | "nohup" | "setsid" | "busybox" | "toybox" | "unbuffer" | "chronic"
        | "eatmydata" | "fakeroot" | "valgrind" | "noglob" => takes(""),
        "sudo" => Wrapper {
            inert: "e l v K V edit list validate",
            directory: "D chdir",
            relocates: "i R login chroot",
            shell: "i s login shell",
            ..takes(
                "C D g h p R r t T u U chdir chroot close-from group host prompt role type command-timeout user other-user",
            )
        },
        "doas" => Wrapper { inert: "C L", shell: "s", ..takes("a C u") },
        "pkexec" => takes("user"),
        "runuser" => takes("u g G w user group supp-group"),
        "gosu" | "su-exec" => after_operand(""),
        "env" => {
            Wrapper { directory: "C chdir", ..takes("a C S u argv0 chdir split-string unset") }
        }
        "command" => Wrapper { inert: "v V", ..takes("") },
        "exec" => takes("a"),
        "nice" => takes("n adjustment"),
        "ionice" => Wrapper { inert: "p P u pid pgid uid", ..takes("c n class classdata") },
        "chrt" => Wrapper { inert: "p m pid max", ..after_operand("D P T") },
        "taskset" => Wrapper { inert: "p pid", ..after_operand("") },
        "numactl" => takes("C i m N p"),
        "prlimit" => Wrapper { inert: "p pid", ..takes("o output") },
        "setpriv" => {
            takes("reuid regid ruid rgid euid egid groups inh-caps ambient-caps bounding-set")
        }
        "stdbuf" => takes("e i o error input output"),
        "timeout" => after_operand("k s kill-after signal"),
        "time" => takes("f o format output"),
        "chroot" => after_operand("userspec groups"),
        "flock" => after_operand("E w conflict-exit-code timeout wait"),
        "watch" => takes("n q d? interval equexit"),
        "strace" | "ltrace" => takes("a b e E I o O p P s S u U X output trace"),
        "unshare" => Wrapper {
            directory: "w wd",
            relocates: "R root",
            ..takes("G R S w root wd setuid setgid map-user map-group propagation")
        },
        "nsenter" => Wrapper {
            relocates: "a m r w all mount root wd",
            ..takes("t G S target setuid setgid")
        },
        "systemd-run" => takes("E p u H M setenv property unit uid gid slice description"),
        "xvfb-run" => takes("e f n p s w server-args server-num"),
        "xargs" => takes(XARGS_VALUED),
        "parallel" => Wrapper {
            inert: "dry-run",
            ..takes("a d I j L n N P S jobs arg-file delimiter max-args colsep timeout joblog halt")
        },
        _ => return None,
    })
}
