//! Starts this program in each profile, has it try things, and looks at what happens. It needs root.
#![allow(clippy::unwrap_used, clippy::panic)]

use std::hint::black_box;
use std::io::{self, BufRead};
use std::net::{TcpListener, TcpStream, ToSocketAddrs, UdpSocket};
use std::os::unix::net::{UnixDatagram, UnixStream};
use std::os::unix::process::CommandExt;
use std::process::{Command, Stdio};
use std::time::Duration;
use std::{env, fs};

use bailiff_confine::{AsyncChannel, Child, Ending, Limits, ProcessorTimer, Profile};
use libtest_mimic::{Arguments, Trial};
use nix::sys::signal::{Signal, kill};
use nix::unistd::Pid;

const LIMITS: Limits = Limits::value(4096);
const REFUSED: &str = "Permission denied (os error 13)";

fn recurse(depth: u64) -> u64 {
    if black_box(depth) == u64::MAX { 0 } else { black_box(recurse(depth + 1)) + 1 }
}

fn runtime() -> tokio::runtime::Runtime {
    tokio::runtime::Builder::new_current_thread().enable_all().build().unwrap()
}

fn attempt(what: &str, timer: &ProcessorTimer) -> io::Result<()> {
    match what.split_once(' ').unwrap_or((what, "")) {
        ("nothing", _) => Ok(()),
        ("thread", _) => std::thread::Builder::new().name("t".into()).spawn(|| ()).map(drop),
        ("read", path) => fs::read(path).map(drop),
        ("write", path) => fs::write(path, "x"),
        ("unix", path) => UnixStream::connect(path).map(drop),
        ("datagrams", _) => UnixDatagram::pair().map(drop),
        ("udp", _) => UdpSocket::bind("127.0.0.1:0").map(drop),
        ("tcp", _) => TcpStream::connect(TcpListener::bind("127.0.0.1:0")?.local_addr()?).map(drop),
        ("runtime", _) => runtime().block_on(async { Ok(()) }),
        ("resolve", _) => runtime()
            .block_on(async {
                tokio::task::spawn_blocking(|| "localhost:1".to_socket_addrs()).await
            })?
            .map(drop),
        ("exec", _) => Err(Command::new("/bin/true").exec()),
        ("spawn", _) => Command::new("/bin/true").status().map(drop),
        ("signal", _) => Ok(kill(Pid::from_raw(std::process::id() as i32), None)?),
        ("dumpable", _) => Ok(nix::sys::prctl::set_dumpable(true)?),
        ("allocate", mib) => {
            black_box(vec![1u8; mib.parse::<usize>().unwrap() << 20]);
            Ok(())
        }
        ("recurse", _) => Err(io::Error::other(recurse(0).to_string())),
        ("spin", _) => {
            timer.allow(Duration::from_millis(30))?;
            loop {
                black_box(());
            }
        }
        _ => panic!("no such attempt"),
    }
}

fn serve(profile: Profile) {
    let mut channel = bailiff_confine::enter(profile, 32 << 20).unwrap();
    let timer = ProcessorTimer::new().unwrap();
    while let Some(frame) = channel.receive::<String>(LIMITS).unwrap() {
        let outcome = attempt(&frame.value, &timer);
        channel.send(&outcome.map_or_else(|error| error.to_string(), |()| "done".into())).unwrap();
    }
    // So that only the kernel ends it when its parent dies.
    std::thread::sleep(Duration::from_secs(60));
}

async fn ask(child: &mut Child, channel: &mut AsyncChannel, what: &str) -> String {
    channel.send(&what).await.unwrap();
    match channel.receive(LIMITS).await.unwrap() {
        Some(frame) => frame.value,
        None => child.stop().await.to_string(),
    }
}

async fn ready(role: &str) -> (Child, AsyncChannel) {
    let (mut child, mut channel) = bailiff_confine::start(role, &[]).unwrap();
    assert_eq!(ask(&mut child, &mut channel, "nothing").await, "done");
    (child, channel)
}

async fn expect(role: &str, attempts: &[(&str, &str)]) {
    for (what, expected) in attempts {
        let (mut child, mut channel) = ready(role).await;
        let outcome = ask(&mut child, &mut channel, what).await;
        assert!(outcome.contains(expected), "{role}, {what}: {outcome}");
    }
}

fn field(pid: u32, name: &str) -> Option<String> {
    let status = fs::read_to_string(format!("/proc/{pid}/status")).ok()?;
    status.lines().find_map(|line| line.strip_prefix(name)).map(|value| value.trim().to_owned())
}

async fn a_judge_only_computes() {
    let forbidden = "forbidden system call";
    expect("judge", &[("thread", "done"), ("allocate 24", "done"), ("read /etc/passwd", REFUSED)])
        .await;
    expect("judge", &["tcp", "udp", "exec", "spawn", "signal"].map(|it| (it, forbidden))).await;
    expect("judge", &[("dumpable", REFUSED)]).await;
}

async fn the_edge_has_the_network_and_public_files() {
    let allowed = ["thread", "tcp", "udp", "resolve", "read /etc/passwd"];
    expect("edge", &allowed.map(|it| (it, "done"))).await;
    expect("edge", &["write /dev/null", "unix /nowhere", "dumpable"].map(|it| (it, REFUSED))).await;
    expect("edge", &[(&format!("read /proc/{}/environ", std::process::id()), REFUSED)]).await;
    expect("edge", &["exec", "spawn", "signal", "datagrams"].map(|it| (it, "forbidden"))).await;
}

async fn a_gateway_opens_nothing() {
    expect("gateway", &[("runtime", "done"), ("read /etc/passwd", REFUSED)]).await;
    let forbidden = ["tcp", "udp", "unix /nowhere", "datagrams", "exec", "spawn", "signal"];
    expect("gateway", &forbidden.map(|it| (it, "forbidden"))).await;
}

async fn each_ending_is_told_apart() {
    let endings = [
        ("allocate 33", "ran out of memory"),
        ("spin", "ran out of processor time"),
        ("recurse", "overflowed its stack"),
        ("unknown", "no such attempt"),
    ];
    expect("judge", &endings).await;
    let (mut child, _channel) = ready("judge").await;
    kill(Pid::from_raw(child.pid() as i32), Signal::SIGSTOP).unwrap();
    assert!(child.processor_time().is_some());
    assert_eq!(child.stop().await, Ending::Killed(9));
    assert_eq!(child.ended().await, Ending::Killed(9));
}

async fn nothing_of_the_parent_is_left() {
    // Without close-on-exec, as a careless library would leave it.
    let _leaked = nix::unistd::dup(fs::File::open("/etc/passwd").unwrap()).unwrap();
    let ((mut judge, mut channel), (edge, _channel)) = (ready("judge").await, ready("edge").await);
    assert_ne!(field(judge.pid(), "Uid:"), field(edge.pid(), "Uid:"));
    for pid in [judge.pid(), edge.pid()] {
        let id = (0x7e00_0000 + pid).to_string();
        for name in ["Uid:", "Gid:"] {
            assert!(field(pid, name).unwrap().split('\t').all(|it| it == id));
        }
        for name in ["CapInh:", "CapPrm:", "CapEff:", "CapBnd:", "CapAmb:"] {
            assert_eq!(field(pid, name).unwrap(), "0".repeat(16), "{name}");
        }
        let rest = ["Groups:", "NoNewPrivs:", "Seccomp:"].map(|name| field(pid, name).unwrap());
        assert_eq!(rest, ["", "1", "2"]);
        assert_eq!(fs::read(format!("/proc/{pid}/environ")).unwrap(), b"MALLOC_ARENA_MAX=1\0");
        // The three standard ones, and the channel's own.
        assert_eq!(fs::read_dir(format!("/proc/{pid}/fd")).unwrap().count(), 4);
    }
    for signal in [Signal::SIGUSR1, Signal::SIGSEGV, Signal::SIGABRT, Signal::SIGTSTP] {
        kill(Pid::from_raw(judge.pid() as i32), signal).unwrap();
    }
    assert_eq!(ask(&mut judge, &mut channel, "nothing").await, "done");
}

/// Starts a judge and an edge, prints their process ids, and waits for the end of its input.
async fn be_parent() {
    io::stdin().read_line(&mut String::new()).unwrap();
    let (judge, edge) = (ready("judge").await, ready("edge").await);
    println!("{} {}", judge.0.pid(), edge.0.pid());
    io::stdin().read_line(&mut String::new()).unwrap();
}

fn children_of(parent: &mut std::process::Child) -> Vec<u32> {
    io::Write::write_all(parent.stdin.as_mut().unwrap(), b"\n").unwrap();
    let line = io::BufReader::new(parent.stdout.as_mut().unwrap()).lines().next().unwrap().unwrap();
    line.split(' ').map(|pid| pid.parse().unwrap()).collect()
}

async fn wait_until(is_so: impl Fn() -> bool) {
    let wait = async {
        while !is_so() {
            tokio::time::sleep(Duration::from_millis(5)).await;
        }
    };
    tokio::time::timeout(Duration::from_secs(20), wait).await.unwrap();
}

async fn it_dies_with_its_parent() {
    let mut command = bailiff_paths::own_program();
    let mut parent =
        command.arg("parent").stdin(Stdio::piped()).stdout(Stdio::piped()).spawn().unwrap();
    let children = children_of(&mut parent);
    parent.kill().and_then(|()| parent.wait()).unwrap();
    let is_dead = |pid: &u32| field(*pid, "State:").is_none_or(|state| state.starts_with('Z'));
    wait_until(|| children.iter().all(is_dead)).await;
}

async fn a_container_of_65536_ids_has_spare_ones() {
    let mut command = Command::new("unshare");
    // The shell waits for the maps, so that the program starts as root with its capabilities.
    command
        .args(["--user", "sh", "-c", "read -r _; exec \"$0\" parent"])
        .arg(env::current_exe().unwrap());
    let mut parent = command.stdin(Stdio::piped()).stdout(Stdio::piped()).spawn().unwrap();
    let file = |name: &str| format!("/proc/{}/{name}", parent.id());
    wait_until(|| fs::read(file("uid_map")).unwrap().is_empty()).await;
    for map in ["uid_map", "gid_map"] {
        fs::write(file(map), "0 0 65536").unwrap();
    }
    io::Write::write_all(parent.stdin.as_mut().unwrap(), b"\n").unwrap();
    let id = |pid| field(pid, "Uid:").unwrap().split('\t').next().unwrap().parse().unwrap();
    let ids: Vec<u32> = children_of(&mut parent).into_iter().map(id).collect();
    assert!(ids[0] != ids[1] && ids.iter().all(|id| (60_706..=61_183).contains(id)), "{ids:?}");
    assert!(parent.wait().unwrap().success());
}

fn main() {
    match env::args().nth(1).as_deref() {
        Some("judge") => return serve(Profile::Judge),
        Some("edge") => return serve(Profile::Edge),
        Some("gateway") => return serve(Profile::Gateway),
        Some("parent") => return runtime().block_on(be_parent()),
        _ => {}
    }
    macro_rules! trials {
        ($($name:ident),*) => {
            [$(Trial::test(stringify!($name), || {
                runtime().block_on($name());
                Ok(())
            })),*]
        };
    }
    let trials = trials![
        a_judge_only_computes,
        the_edge_has_the_network_and_public_files,
        a_gateway_opens_nothing,
        each_ending_is_told_apart,
        nothing_of_the_parent_is_left,
        it_dies_with_its_parent,
        a_container_of_65536_ids_has_spare_ones
    ];
    let is_root = nix::unistd::geteuid().is_root();
    let trials = trials.map(|trial| trial.with_ignored_flag(!is_root));
    libtest_mimic::run(&Arguments::from_args(), trials.into()).exit()
}
