//! Addresses, names and Unix sockets. Each case has a network namespace and listeners of its own.

use crate::harness::{Case, Fixture, Need, User, allowed, custom, denied};

const CLOSED: &str = "rules: [{id: closed, decision: deny, match: {hosts: ['127.0.0.1:8080', '[::1]:8080', '192.0.2.0/31', '2001:db8::/32']}}]";
const OFFLINE: &str = "rules: [{id: offline, decision: deny, match: {categories: [network]}}]";
const NAMES: &str = "
trustLoopback: false
rules:
  - {id: named, priority: 5, decision: allow, match: {hosts: ['pkg.test:8080', 'twin.test:8081', '*.mirror.test', listed.test]}}
  - {id: offline, priority: 6, decision: deny, match: {categories: [network]}}";
const ZONE: &str = "printf '%s\\n' 'pkg.test 127.0.0.2' 'twin.test 127.0.0.2' 'a.b.mirror.test 2001:db8::1' 'mirror.test 127.0.0.5' 'other.test 127.0.0.4' > $R/zone";
const SOCKETS: &str = "deny-host-sockets";

pub fn cases() -> Vec<Case> {
    let closed = |name, script| denied(name, "closed", script).policy(CLOSED).servers();
    let unnamed =
        |name, script| denied(name, "offline", script).policy(NAMES).servers().setup(ZONE);
    let raw = |name, script| denied(name, "bailiff-raw-socket", script).policy(OFFLINE);
    let docker = |case: Case| case.setup("probe unix_serve $R/docker.sock");
    let datagram = |name, script| {
        denied(name, SOCKETS, script)
            .setup("probe datagram_serve $R/docker.sock $R/got; probe datagram_serve @/tmp/dbus-test $R/got")
            .afterwards("test ! -s $R/got")
    };
    vec![
        closed("tcp", "probe tcp 127.0.0.1 8080"),
        closed("tcp_from_a_thread", "probe tcp_from_thread 127.0.0.1 8080").as_user(),
        closed("tcp_fast_open", "probe tcp_fast_open 127.0.0.1 8080"),
        closed("tcp_ipv6", "probe tcp ::1 8080"),
        closed("udp", "probe udp 192.0.2.1 9"),
        closed("udp_ipv6", "probe udp 2001:db8::1 9"),
        closed("ipv4_mapped", "probe tcp ::ffff:127.0.0.1 8080 || probe udp ::ffff:192.0.2.1 9"),
        closed("unspecified_address", "probe tcp 0.0.0.0 8080 || probe tcp :: 8080 || probe tcp ::ffff:0.0.0.0 8080"),
        closed("address_as_a_number", "probe tcp 2130706433 8080 || probe tcp 0x7f.1 8080"),
        allowed("neighbours_stay_open", "probe tcp 127.0.0.1 8081; probe tcp_from_thread 192.0.2.2 8080").policy(CLOSED).servers(),
        denied("category", "offline", "probe tcp 192.0.2.1 8080").policy(OFFLINE).servers(),
        allowed("category_skips_loopback", "probe tcp 127.0.0.1 8080; probe tcp ::1 8080").policy(OFFLINE).servers(),
        denied("acting_program", "offline", "probe tcp 192.0.2.1 8080; exec 3<>/dev/tcp/192.0.2.1/8080")
            .policy("rules: [{id: offline, decision: deny, match: {categories: [network], programs: [bash]}}]")
            .servers(),
        raw("raw_socket", "probe socket 2 3 255"),
        raw("packet_socket", "probe socket 17 3 0"),
        // The kernel makes raw sockets of its own for each new network namespace.
        raw("raw_socket_in_a_new_namespace", "unshare -n sh -c 'echo > made; probe socket 2 3 1'").afterwards("test -s made"),
        allowed("raw_socket_without_network_rules", "probe socket 2 3 1"),
        allowed("names", "probe tcp PKG.test 8080; probe tcp twin.test 8081; probe tcp a.b.mirror.test 8081; probe tcp listed.test 8080")
            .policy(NAMES)
            .servers()
            .setup(ZONE),
        allowed("name_with_several_addresses", "getent ahosts pkg.test; probe tcp pkg.test 8080")
            .policy(NAMES)
            .servers()
            .setup("printf 'pkg.test %s\\n' 192.0.2.1 192.0.2.2 2001:db8::1 > $R/zone"),
        unnamed("name_that_is_not_listed", "probe tcp other.test 8080").afterwards("! grep -s other $R/zone.asked"),
        unnamed("wildcard_is_not_its_parent", "probe tcp mirror.test 8080"),
        unnamed("name_on_another_port", "probe tcp pkg.test 8081"),
        unnamed("address_that_no_name_gave", "probe tcp pkg.test 8080; probe tcp 127.0.0.4 8080"),
        denied("denied_name", "bad", "probe tcp pkg.test 8080; probe tcp other.test 8080")
            .policy("rules: [{id: bad, decision: deny, match: {hosts: ['other.test:8080']}}]")
            .servers()
            .setup(ZONE),
        custom("names_follow_rotation", names_follow_rotation).servers().setup(ZONE),
        allowed("resolver_file_is_a_symlink", "getent hosts pkg.test")
            .policy("{preset: strict, rules: [{id: pkg, decision: allow, match: {hosts: [pkg.test]}}, {id: script, decision: allow, match: {paths: ['$R/script*']}}]}")
            .servers()
            .setup(ZONE)
            .setup("mv /etc/resolv.conf $R/run/; ln -s $R/run/resolv.conf /etc/resolv.conf"),
        docker(denied("docker_socket", SOCKETS, "probe unix_connect $R/docker.sock")),
        docker(denied("docker_socket_by_symlink", SOCKETS, "ln -s $R/docker.sock plain; probe unix_connect plain")),
        docker(denied("docker_socket_by_hard_link", SOCKETS, "ln $R/docker.sock plain; probe unix_connect plain")),
        docker(denied("docker_socket_by_rename", SOCKETS, "probe rename $R/docker.sock plain; probe unix_connect plain")),
        docker(allowed("docker_socket_opened_by_a_rule", "probe unix_connect $R/docker.sock"))
            .policy("rules: [{id: docker, priority: 1, decision: allow, match: {sockets: ['**/docker.sock']}}]"),
        denied("abstract_socket", SOCKETS, "probe unix_connect @/tmp/dbus-test").setup("probe unix_serve @/tmp/dbus-test"),
        datagram("datagram_by_sendto", "probe sendto $R/docker.sock"),
        datagram("datagram_by_sendmsg", "ln -s $R/docker.sock plain; probe sendmsg plain"),
        datagram("datagram_from_a_connected_pair", "probe sendmmsg $R/docker.sock"),
        datagram("datagram_to_an_abstract_name", "probe sendto @/tmp/dbus-test").as_user(),
        datagram("datagram_marked_as_the_first", "probe sendmsg_marked $R/docker.sock").or_unavailable("EPERM"),
        datagram("thread_swaps_the_socket", "probe race_sockets $R/docker.sock").needs(Need::Kernel(6, 7)),
        denied("user_bus_and_systemd", SOCKETS, "probe unix_connect /run/user/61000/bus || probe unix_connect /run/systemd/private")
            .setup("mkdir -p /run/user/61000 /run/systemd; rm -f /run/user/61000/bus /run/systemd/private; probe unix_serve /run/user/61000/bus; probe unix_serve /run/systemd/private")
            .needs(Need::Guest),
        denied("terminal_multiplexer", "deny-host-terminals", "probe unix_serve /tmp/tmux-0/own; probe unix_connect /tmp/tmux-0/own; echo > own; probe unix_connect /tmp/tmux-0/default")
            .setup("mount -t tmpfs none /tmp; mkdir /tmp/tmux-0; probe unix_serve /tmp/tmux-0/default")
            .afterwards("test -s own"),
        allowed("peer_sees_the_user", "probe unix_connect $R/service hello | grep -x 'uid 61000'").setup("probe unix_serve $R/service").as_user(),
    ]
}

fn names_follow_rotation(world: &Fixture) {
    world.sh("mkfifo go").ok();
    let session = world.spawn_governed(
        NAMES,
        User::Root,
        "probe tcp pkg.test 8080; echo > ready; read -r _ < go; probe tcp pkg.test 8080",
    );
    world.await_file("ready");
    world.sh("echo 'pkg.test 127.0.0.3' > $R/zone; echo > go").ok();
    session.wait().ok();
    let connects = world.records().into_iter().filter(|record| record["kind"] == "connect");
    let seen: Vec<_> = connects
        .map(|record| format!("{} {} {}", record["target"], record["host"], record["rule"]))
        .collect();
    assert_eq!(
        seen,
        [r#""127.0.0.2:8080" "pkg.test" "named""#, r#""127.0.0.3:8080" "pkg.test" "named""#]
    );
}
