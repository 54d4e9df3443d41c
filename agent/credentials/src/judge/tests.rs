use super::*;
use crate::Source;

fn credential(name: &str, requests: Option<&[&str]>) -> Credential {
    Credential {
        name: name.into(),
        source: Source::FromRun,
        variables: vec!["TOKEN".into()],
        tools: Vec::new(),
        hosts: vec!["a.test".parse().unwrap()],
        header: "authorization".into(),
        requests: requests.map(patterns),
        ask: Vec::new(),
        deny: Vec::new(),
        scope: Scope::Session,
        roots: None,
        users: None,
        closed: Vec::new(),
        guarded: Vec::new(),
    }
}

fn patterns(all: &[&str]) -> Vec<RequestPattern> {
    all.iter().map(|text| text.parse().unwrap()).collect()
}

fn head(request: &str, header: &str, placeholder: &str) -> Head {
    let (method, target) = request.split_once(' ').unwrap();
    let carried =
        vec![Carried { header: header.into(), placeholder: placeholder.parse().unwrap() }];
    Head { method: method.into(), target: target.into(), carried, hazards: Vec::new() }
}

fn plain(request: &str) -> Head {
    head(request, "authorization", "masked-by-bailiff")
}

const CALL: Sender<'_> = Sender { is_runtime: false, granted: &[] };

fn ruling(credentials: &[&Credential], head: &Head, sender: Sender<'_>) -> String {
    match judge(credentials, &"a.test".parse().unwrap(), head, sender) {
        Ruling::Plain => "plain".into(),
        Ruling::Use(credential) => format!("use {}", credential.name),
        Ruling::Ask(credential, _) => format!("ask {}", credential.name),
        Ruling::Refuse(by, _) => format!("refuse {}", by.map_or("gateway", |it| &it.name)),
    }
}

#[test]
fn only_its_own_placeholder_in_its_own_header_uses_a_credential() {
    let all = [&credential("read", Some(&["GET /**"])), &credential("write", Some(&["PUT /**"]))];
    for (head, expected) in [
        (head("GET /a", "authorization", "masked-by-bailiff-read"), "use read"),
        (head("PUT /a", "authorization", "masked-by-bailiff-read"), "refuse read"),
        (head("GET /a", "x-note", "masked-by-bailiff-read"), "plain"),
        (head("GET /a", "authorization", "masked-by-bailiff-other"), "plain"),
        (plain("PUT /a"), "use write"),
        (plain("POST /a"), "refuse read"),
    ] {
        assert_eq!(ruling(&all, &head, CALL), expected, "{head:?}");
    }
}

#[test]
fn denials_come_before_questions_and_those_before_permissions() {
    let own = Credential {
        ask: patterns(&["GET /keys/**", "POST /pulls"]),
        deny: patterns(&["* /keys/root"]),
        ..credential("a", Some(&["GET /**"]))
    };
    for (request, expected) in [
        ("GET /x", "use a"),
        ("GET /KEYS/x", "ask a"),
        ("GET /keys/Root", "refuse a"),
        ("POST /pulls", "ask a"),
        ("POST /pulls%3Fx", "refuse a"),
        ("GET /x?_method=DELETE", "refuse a"),
        ("GET /x/../y", "refuse a"),
    ] {
        assert_eq!(ruling(&[&own], &plain(request), CALL), expected, "{request}");
    }
}

#[test]
fn a_scope_names_who_may_send() {
    let granted = ["a".to_owned()];
    let senders = [CALL, Sender { is_runtime: true, ..CALL }, Sender { granted: &granted, ..CALL }];
    for (scope, expected) in [
        (Scope::Session, [true, true, true]),
        (Scope::Runtime, [false, true, false]),
        (Scope::Grant, [false, false, true]),
    ] {
        let own = Credential { scope, ..credential("a", None) };
        assert_eq!(senders.map(|it| ruling(&[&own], &plain("GET /"), it) == "use a"), expected);
    }
}

#[test]
fn each_hazard_refuses_only_the_requests_that_it_could_harm() {
    let (open, limited) = (credential("a", None), credential("a", Some(&["GET /**"])));
    for (hazard, expected) in [
        (Hazard::OtherHost, ["refuse gateway"; 3]),
        (Hazard::Ambiguous, ["refuse gateway"; 3]),
        (Hazard::Range, ["plain", "refuse a", "refuse a"]),
        (Hazard::ForwardedHost, ["plain", "refuse a", "refuse a"]),
        (Hazard::Override, ["plain", "use a", "refuse a"]),
    ] {
        let head = Head { hazards: vec![hazard], ..plain("GET /") };
        assert_eq!([&[][..], &[&open], &[&limited]].map(|all| ruling(all, &head, CALL)), expected);
    }
    assert_eq!(ruling(&[&open], &plain("trace /"), CALL), "refuse a");
}
