//! Tokens, shares and witnesses.

use bailiff_fleet::collection::State;
use bailiff_fleet::collector::Share;
use bailiff_fleet::wire::Action;
use bailiff_ledger::{Checkpoint, witness};

use super::*;

async fn refusal(host: &Arc<Host>, token: &Token) -> String {
    let refusal = host.enrol(token).await.unwrap_err().to_string();
    assert!(!host::member_file(&host.state).exists());
    refusal
}

#[tokio::test]
async fn a_token_serves_once_in_time_and_until_it_is_revoked() {
    let mut stage = Stage::new();
    let (dir, replaced) = (stage.appoint("main"), stage.token("a", Role::Host(DAY)));
    let [token, revoked] = ["a", "gone"].map(|host| stage.token(host, Role::Host(DAY)));
    let expired = stage.token("late", Role::Host(Duration::ZERO));
    stage.start_nats().await;
    let collector = collect(Settings::new(&dir)).await;
    let [first, second] = ["first", "second"].map(|it| Host::new(&stage.path(it)));
    first.enrol(&token).await.unwrap();
    drop(collector);
    // Given while no collector runs.
    let dispatch = stage.office().order(&Action::Revoke, &[name("gone")], "").unwrap();
    assert!(dispatch.send(Duration::ZERO).await.unwrap().unstored.is_none());

    let _collector = collect(Settings::new(&dir)).await;
    let credential = token.credential.clone();
    for (token, cause) in [
        (&token, "has been used"),
        (&expired, "expired"),
        (&revoked, "revoked"),
        (&replaced, "newest users.conf"),
        (&Token { credential, ..replaced.clone() }, "a later token"),
    ] {
        let refusal = refusal(&second, token).await;
        assert!(refusal.contains(cause), "{refusal}");
    }
    let hosts = Collection::open(&dir).unwrap().hosts().unwrap();
    assert_eq!(hosts.iter().map(|host| host.name.as_str()).collect::<Vec<_>>(), ["a"]);
}

#[tokio::test]
async fn collectors_share_the_hosts_and_a_late_one_witnesses_them_all() {
    let (mut stage, life) = (Stage::new(), Duration::from_secs(3));
    let [left, right, late] = ["left", "right", "late"].map(|it| stage.appoint(it));
    let shares: [Share; 2] = ["1/2", "2/2"].map(|share| share.parse().unwrap());
    let names = shares.map(|share| {
        (0..).map(|n| format!("h{n}")).find(|it| share.has(subject::shard(&name(it)))).unwrap()
    });
    let hosts = names.each_ref().map(|it| Host::new(&stage.path(it)));
    // The credentials are in place early, so that a slow start cannot use up the tokens' time.
    let credentials = names.each_ref().map(|it| stage.token(it, Role::Host(DAY)).credential);
    stage.start_nats().await;
    let _left = collect(Settings { share: shares[0], ..Settings::new(&left) }).await;
    let _right = collect(Settings { share: shares[1], ..Settings::new(&right) }).await;
    for ((host, named), credential) in hosts.iter().zip(&names).zip(credentials) {
        host.enrol(&Token { credential, ..stage.token(named, Role::Host(life)) }).await.unwrap();
    }
    let (_links, expiry) = (hosts.each_ref().map(link), tokio::time::sleep(life));
    hosts.iter().for_each(|host| host.write(&files(250)));
    let sizes = |dir: &Path| names.each_ref().map(|it| collected(dir, it));
    wait_until("each has its own", || [sizes(&left), sizes(&right)] == [[250, 0], [0, 250]]).await;

    expiry.await;
    let _late = collect(Settings::new(&late)).await;
    wait_until("the witness has both", || sizes(&late) == [250, 250]).await;
    let has_cosigned = |dir: &Path| {
        let key = collector::witness(dir).unwrap().public;
        let is_whole = |note: &String| Checkpoint::parse(note).unwrap().size == 250;
        witness::cosigned(&hosts[0].state)
            .unwrap()
            .iter()
            .any(|it| key.cosigned(it).is_some() && is_whole(it))
    };
    wait_until("the host holds both co-signatures", || has_cosigned(&left) && has_cosigned(&late))
        .await;
    assert!(!has_cosigned(&right));
    assert_eq!(host::collected(&hosts[0].state), Some(250));
}

#[tokio::test]
async fn a_host_that_falls_silent_is_reported() {
    let mut stage = Stage::new();
    let (dir, token) = (stage.appoint("main"), stage.token("a", Role::Host(DAY)));
    stage.start_nats().await;
    let _collector =
        collect(Settings { silence: Duration::from_secs(1), ..Settings::new(&dir) }).await;
    let host = Host::new(&stage.path("a"));
    host.enrol(&token).await.unwrap();
    let entry = || Collection::open(&dir).unwrap().hosts().unwrap().remove(0);
    wait_until("it is silent", || entry().state == State::Silent).await;
    assert_eq!(alerts(&dir, "a", AlertKind::Silent), 1);
    let _link = link(&host);
    wait_until("it is back", || entry().state == State::Active && entry().flags.is_empty()).await;
}
