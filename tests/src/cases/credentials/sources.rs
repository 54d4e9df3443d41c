//! Where a secret comes from, and whose it is.

use super::server::{SECRET, Server, daemon_with};
use super::{API, LOGIN, Turns, run, write};
use crate::cases::users::{bare, service, start};
use crate::harness::{CANARY, Case, Fixture, Need, custom};

pub fn cases() -> Vec<Case> {
    vec![
        custom("a_file_is_closed_and_may_be_replaced", file).needs(Need::SlowInGuest),
        custom("a_commands_answer_is_kept_and_renewed", command).needs(Need::Host),
        custom("a_variable_is_taken_out_of_the_environment", variable).needs(Need::Host),
        custom("a_plain_user_brings_their_own", own).needs(Need::SlowInGuest),
        custom("a_plain_user_cannot_use_anothers", anothers).needs(Need::Host),
        custom("a_masked_file_holds_a_placeholder_that_works", masked)
            .needs(Need::Seccomp)
            .needs(Need::Host),
    ]
}

fn status() -> String {
    format!("curl -s -o /dev/null -w '%{{http_code}}\\n' {LOGIN} https://api.test/a")
}

fn file(world: &Fixture) {
    let server = Server::start(world);
    let _daemon = daemon_with(world, API);
    let attempts = "cat $R/token; ln $R/token second; mv $R/token moved; echo x >> $R/token; echo x >> $SSL_CERT_FILE";
    let denials = world.governed("audit-only", &format!("set +e; {attempts}")).lacks(CANARY).err;
    assert_eq!(denials.matches("Permission denied").count(), 5, "{denials}");
    let mut session = Turns::start(world);
    session.next(&status()).has("200");
    server.accept(&["made-up-second"]);
    world.sh("printf '\\xef\\xbb\\xbfmade-up-second\\r\\n' > $R/new; mv $R/new $R/token").ok();
    session.next(&format!("{}; cat $R/token", status())).has("200").lacks("made-up");
    let asking = format!("curl -s {LOGIN} https://api.test/a");
    world.sh("rm $R/token").ok();
    session.next(&asking).has("has no secret: cannot read").has("No such file");
    // Root must not be led to a file of a user's choice.
    world.sh("echo made-up-second > $R/roots; ln -s $R/roots $R/token; chown -h dev $R/token").ok();
    session.next(&asking).has("token is not root's");
    run(world, "true").ok().has("warning: credential api: cannot read");
    world.sh("chown -h root $R/token").ok();
    session.next(&status()).has("200");
}

fn command(world: &Fixture) {
    let server = Server::start(world);
    write(world, "mint", "#!/bin/sh\necho run >> $R/runs; echo CANARY >&2; exec cat \"$1\"");
    world.sh("chmod +x $R/mint").ok();
    let define = |renew: &str| {
        format!(
            "api: {{command: [$R/mint, $R/token], renew: {renew}, variable: TOKEN, hosts: api.test}}"
        )
    };
    let _daemon = daemon_with(world, &define("1h"));
    let runs =
        || std::fs::read_to_string(world.root.join("runs")).unwrap_or_default().lines().count();
    run(world, "! cat $R/token; ! echo >> $R/mint")
        .ok()
        .has("bailiff-state")
        .has("bailiff-configuration");
    assert_eq!(runs(), 0);
    run(world, &format!("for i in 1 2 3 4; do {} & done; wait", status()))
        .ok()
        .has(&"200\n".repeat(4));
    run(world, &status()).ok().has("200");
    assert_eq!(runs(), 1);
    // A token that has expired early.
    server.accept(&["made-up-second"]);
    world.sh("echo made-up-second > $R/token").ok();
    run(world, &format!("until [ $({}) = 200 ]; do sleep 0.2; done", status())).ok();
    assert_eq!(runs(), 2);
    write(world, "settings.yaml", &format!("credentials: {{{}}}", define("1s")));
    world.sh("bailiff policy reload").ok().has("credentials");
    run(world, &format!("{0}; sleep 1.1; {0}", status())).ok().has("200\n200");
    assert_eq!(runs(), 4);
    world.sh("rm $R/token; sleep 1").ok();
    run(world, &format!("curl -s {LOGIN} https://api.test/a"))
        .has("its command ended with exit status: 1");
    world.sh("cat $R/daemon.log").ok().lacks(CANARY);
}

fn variable(world: &Fixture) {
    Server::start(world);
    let _daemon = daemon_with(world, "api: {fromRun: true, variable: TOKEN, hosts: api.test}");
    write(world, "use.sh", &format!("{}; env; cat /proc/$PPID/environ /proc/$$/environ", status()));
    let given = format!("TOKEN={SECRET} INDEX=https://ann:{SECRET}@api.test/simple");
    world.sh(&format!("{given} sh $R/use.sh")).ok().has("200\n").has(SECRET);
    world
        .sh(&format!("{given} bailiff run --backend $BACKEND -- sh $R/use.sh"))
        .has("200\n")
        .has("INDEX=https://ann:masked-by-bailiff-api@api.test/simple")
        .lacks(CANARY);
    // Without the variable, the session is as it would be without the credential.
    run(world, "env").ok().lacks("TOKEN").lacks("SSL_CERT_FILE");
    let missing = world.sh("bailiff run --credential github -- touch ran");
    assert_eq!(
        missing.has("credential github: `run` was not given GH_TOKEN or GITHUB_TOKEN").code,
        125
    );
    world.sh("test ! -e ran; ! grep -r 7Hq2xV9 $R/state $R/daemon.log").ok();
}

fn own(world: &Fixture) {
    Server::start(world);
    world.sh("cp $R/token ~/token; printf '#!/bin/sh\\nid -un > ~/ran-as; cat ~/token' > ~/mint; chmod +x ~/mint").ok();
    let _daemon = service(world, "preset: safety", "", &[]);
    let mut earlier = Turns::of(start(world, "dev", &[], Turns::SCRIPT), world);
    earlier.next("cat ~/token").has(SECRET);
    for source in ["file: ~/token", "command: [~/mint, ~/token]"] {
        let file = write(
            world,
            "home/mine.yaml",
            &format!("mine: {{{source}, variable: TOKEN, hosts: api.test}}"),
        );
        let script = format!("{}; ! cat ~/token; ! echo >> {file}", status());
        start(world, "dev", &["--credentials", &file], &script)
            .wait()
            .ok()
            .has("200\n")
            .lacks(CANARY);
    }
    // The daemon stores the session, and so is not told the command.
    let inline = format!("mine: {{command: echo {SECRET}, variable: TOKEN, hosts: api.test}}");
    let script = format!("{}; echo yes > waits; until [ -e go ]; do sleep 0.1; done", status());
    let session =
        start(world, "dev", &["--credentials", &write(world, "home/mine.yaml", &inline)], &script);
    world.await_file("waits");
    world.sh("grep -r '\"mine\"' $R/state/sessions; touch go").ok().lacks(CANARY);
    session.wait().ok().has("200\n");
    bare(world, "dev", "cat ~/ran-as").ok().has("dev");
    earlier.next("cat ~/token").lacks(SECRET);
    let github = format!(
        "GH_TOKEN={SECRET} bailiff run --credential github -- sh -c 'curl -sf -u a:$GITHUB_TOKEN https://api.github.com/user; env'"
    );
    bare(world, "dev", &github).ok().has("tester").lacks(CANARY);
}

fn anothers(world: &Fixture) {
    let server = Server::start(world);
    world.sh("cp $R/token ~/token; cp $R/token ~/second").ok();
    let settings = "credentials:
        roots: {file: $R/token, hosts: api.test}
        shared: {file: $R/token, hosts: other.test, users: ['@staff']}
        devs: {file: $R/home/token, hosts: sub.api.test}
        each: {file: ~/second, hosts: pypi.test}";
    let _daemon = service(world, "preset: safety", settings, &[]);
    let script = "for host in api.test other.test sub.api.test pypi.test; do
        curl -s -o /dev/null -w '%{http_code} ' -u a:masked-by-bailiff https://$host/echo; done";
    // While dev's own session has each of them.
    let mut devs = Turns::of(start(world, "dev", &[], Turns::SCRIPT), world);
    assert_eq!(devs.next(script).out, "401 200 200 200 ");
    assert_eq!(start(world, "eve", &[], script).wait().ok().out, "401 401 401 401 ");
    let by_root = world.sh(&format!(
        "cat > $R/try.sh <<'END'\n{script}\nEND\ncd $R/eve; bailiff run --user eve -- sh $R/try.sh"
    ));
    assert_eq!(by_root.ok().out, "200 401 401 401 ");
    let before = server.requests().len();
    for source in ["file: $R/token", "file: $R/home/token", "command: cat $R/token"] {
        let file =
            write(world, "eve/theirs.yaml", &format!("theirs: {{{source}, hosts: api.test}}"));
        let output =
            start(world, "eve", &["--credentials", &file], script).wait().has("Permission denied");
        assert_eq!(output.code, 125);
    }
    // With a root of their own choice, a user could pose as the host of one that they share.
    world.sh("echo made-up-devs > ~/own; chown dev ~/own").ok();
    let file = write(
        world,
        "home/mine.yaml",
        "mine: {file: ~/own, hosts: other.test, ca: $R/internal-root.pem}",
    );
    let posing = "curl -s -u a:masked-by-bailiff-shared https://other.test/";
    start(world, "dev", &["--credentials", &file], posing).wait().ok().has("Bad credentials");
    assert_eq!(server.requests().len(), before + 1);
}

fn masked(world: &Fixture) {
    Server::start(world);
    let _daemon = daemon_with(world, "api: {file: $R/token, hosts: api.test}");
    world.sh("echo TOKEN=$(cat $R/token) > .env").ok();
    let script = format!(". ./.env; echo $TOKEN; {}", status());
    world.sh(&script).ok().has(&format!("{SECRET}\n200"));
    run(world, &script).ok().has("masked-by-bailiff\n200");
}
