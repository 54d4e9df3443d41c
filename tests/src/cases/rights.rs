//! What a plain user is refused ungoverned, they are refused governed too.

use crate::harness::{Case, refused};

const ROOTS_TERMINAL: &str =
    "mkdir $R/pts; mount -t devpts -o mode=600 none $R/pts; probe hold_terminal $R/pts $R/written";
/// Each is the null device or the caller's terminal, by its number.
const DEVICES: &str = "mkdir $R/{dev,nodev}; mount -t tmpfs -o mode=755 none $R/dev; mount -t tmpfs -o nodev,mode=755 none $R/nodev
    for place in $R/{dev,nodev}; do for mode in 600 604 660 666; do
        mknod -m $mode $place/null$mode c 1 3; mknod -m $mode $place/tty$mode c 5 0; mkfifo -m $mode $place/pipe$mode
    done; chgrp staff $place/*660; done";
const OUTSIDER: &str = "sleep 600 < ~/.bashrc & echo $! > $R/outsider";
const IN_PROC: &str = "{.,auxv,cmdline,cwd/.,environ,exe,fd,fd/0,fdinfo,fdinfo/0,io,map_files,maps,mem,ns,ns/mnt,ns/net,\
    oom_score_adj,pagemap,personality,root/.,stack,status,syscall,task,uid_map}";
const ROOTS_FILES: &str = "mkdir -m 755 $R/roots; cd $R/roots; mkdir -m 700 closed; echo x | tee closed/file own staffs open > /dev/null
    chmod 600 own; chgrp staff staffs; chmod 640 staffs; mkdir ro; mount -t tmpfs -o ro,mode=777 none ro";
const CHANGES: &str = "cd $R/roots; touch ro/x x closed/x || chown dev open || chmod 777 open || touch -d 2001-01-01 open || \
    setfattr -n user.a -v b open || setfattr -n trusted.a -v b $W/notes.txt || chown 7 $W/notes.txt || ln own $W/mine || \
    mknod $W/null c 1 3 || mv open $W/ || rm -f open || echo none worked";
/// The names that `probe random` uses, held by root, a group of the user's, and the user.
const MIXED_TREE: &str = "for seed in 1 2 3; do mkdir -m 1777 $R/$seed; cd $R/$seed; mkdir -m 1777 a; mkdir -m 2770 b; mkdir -m 711 c
        for place in a b c; do echo x > $place/a; install -m 660 $place/a $place/b; ln -s ../a/a $place/c; done
        chgrp staff b */b; chown dev b/a c/b; done";

pub fn cases() -> Vec<Case> {
    let try_files = "probe try $R/roots/{own,staffs,open,closed,closed/file,ro}";
    let try_proc = format!("probe try /proc/$(cat $R/outsider)/{IN_PROC}");
    let try_settings = "probe try /proc/sys/{kernel/hostname,kernel/shmmax,kernel/cad_pid,net/ipv4/ip_forward} /proc/{vmallocinfo,kpageflags}";
    vec![
        refused("terminal_with_the_same_number", "setsid -w unshare -Urm probe twin_terminal $R/pts/0")
            .setup(ROOTS_TERMINAL)
            .afterwards("test ! -s $R/written"),
        refused("exclusive_terminal", "script -qec 'probe try /dev/tty; probe exclusive_terminal try /dev/tty' /dev/null"),
        refused("devices", "script -qec 'probe try $R/dev/* $R/nodev/*' /dev/null; setsid -w probe try $R/dev/tty*").setup(DEVICES),
        refused("anothers_proc", &try_proc).setup(OUTSIDER),
        refused("own_proc", &format!("probe try /proc/self/{IN_PROC}; probe undumpable try /proc/{{self,thread-self}}/{IN_PROC}")),
        refused("kernel_settings", try_settings),
        refused("roots_files", &format!("{try_files}; {CHANGES}")).setup(ROOTS_FILES),
        refused("roots_files_from_a_user_namespace", &format!("unshare -r bash -c '{try_files}; {CHANGES}'")).setup(ROOTS_FILES),
        refused("proc_from_namespaces", &format!("unshare -r {try_proc}; unshare -r {try_settings}; unshare -rniu {try_settings}
            unshare -rpf --mount-proc probe undumpable try /proc/self/{IN_PROC}"))
            .setup(OUTSIDER),
        refused("limit_on_file_size", "probe outgrow_the_limit notes.txt"),
        refused("link_by_descriptor", "probe link_descriptor notes.txt mine; probe link_descriptor /etc/passwd roots; probe try /etc/passwd"),
        refused("claims_in_datagrams", "probe datagram_round_trips"),
        refused("random_file_calls", "for seed in 1 2 3; do cd $R/$seed; probe random $seed 700; done").setup(MIXED_TREE),
    ]
}
