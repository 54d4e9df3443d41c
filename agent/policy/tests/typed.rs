//! Rules as people type them: each fires, or its fault is named.

mod common;
use common::{compile, expect, judge, parse};
use serde_json::json;

fn rule(decision: &str, criteria: &str) -> String {
    format!("rules:\n  - id: r\n    decision: {decision}\n    match:\n      {criteria}\n")
}

fn warnings(policy: &str) -> String {
    compile(policy).warnings().iter().map(|warning| format!("{warning}\n")).collect()
}

#[test]
fn a_command_is_found_by_its_words() {
    expect(
        &rule(
            "deny",
            "commands: [git push, kubectl delete -n prod, rm -r ~/data, 'python* *.sql']",
        ),
        r#"Bash git push => deny r
        Bash git push origin feature/x => deny r
        Bash git -C . push => deny r
        Bash /usr/bin/git -c a=b --git-dir .git --no-pager push => deny r
        Bash git $OPTIONS pu"sh" $REMOTE => deny r
        Bash A=b env C=d sudo -u me timeout 5 git push => deny r
        Bash cd src && sh -c 'echo $(git push)' | tee log => deny r
        Bash echo origin | xargs git push => deny r
        exec git push => deny r
        Bash kubectl --namespace=x -n=prod delete pod a => deny r
        Bash rm -vr other /h/data/ => deny r
        Bash python3.12 load.py db/all.sql => deny r
        Bash git stash push => allow default
        Bash git --no-pager log --grep push => allow default
        Bash git -C push status => allow default
        Bash git commit -m 'git push' => allow default
        Bash git 'push origin' => allow default
        Bash echo git push => allow default
        Bash legit push => allow default
        Bash kubectl delete -n test pod a => allow default
        Bash rm --recent ~/data => allow default
        Read git push => allow default"#,
    );
}

#[test]
fn options_match_wherever_they_stand() {
    expect(
        &rule(
            "ask",
            "commands: [git push --force, git push -f, git clean -fd, find -delete, 'make *']",
        ),
        "Bash git push origin main --force => ask r
        Bash git push -uf origin main => ask r
        Bash git clean -d -x -f => ask r
        Bash find . -name a -delete => ask r
        Bash make => ask r
        Bash git push --force-with-lease => allow default
        Bash git clean -dn => allow default
        Bash find . -depth -type l -ls => allow default",
    );
}

#[test]
fn a_loose_match_lets_nothing_through() {
    for decision in ["allow", "warn", "ask"] {
        let rule = rule(decision, "commands: [npm test, 'npm run *:ci', 'tool* a', './*.sh']");
        expect(
            &format!("preset: strict\n{rule}"),
            &format!(
                "Bash npm test => {decision} r
                Bash npm test -- $FILE => {decision} r
                Bash npm run lint:ci => {decision} r
                Bash ./build.sh => {decision} r
                Bash npm exec other test => deny default
                Bash npm --script-shell ./mine test => deny default
                Bash npm run --shell=a:ci => deny default
                Bash npm run $X:ci => deny default
                Bash npm run *:ci => deny default
                Bash ./npm test => deny default
                Bash tools/tool a => deny default
                Bash ./../a.sh => deny default
                Bash NODE_OPTIONS=-r./mine npm test => deny default
                Bash PATH=.; npm test => deny default
                Bash npm test; id => deny default"
            ),
        );
    }
}

#[test]
fn an_exception_to_a_denial_is_exact() {
    expect(
        "rules:
          - {id: own, decision: allow, match: {commands: [git push origin dev], timeWindow: {allowedHours: [0, 24]}}}
          - {id: others, decision: deny, match: {commands: [git push]}}",
        "Bash git push origin dev => allow own
        Bash git push origin main dev => deny others
        Bash git -c remote.origin.url=elsewhere push origin dev => deny others
        Bash env GIT_DIR=other git push origin dev => deny others",
    );
}

#[test]
fn only_an_exact_match_gets_a_grant() {
    for decision in ["allow", "ask"] {
        let grants = "    grants: {read: [~/.npmrc]}";
        let policy = compile(&(rule(decision, "commands: [npm publish]") + grants));
        for (command, is_granted) in [
            ("cd lib && npm publish --tag next", true),
            ("npm exec other publish", false),
            ("NODE_OPTIONS=-r./mine npm publish", false),
            ("npm publish; npm exec other publish", false),
        ] {
            let verdict = judge(&policy, "Bash", &json!({ "command": command }));
            assert_eq!(verdict.decision.as_str(), decision, "{command}");
            assert_eq!(verdict.grant.unwrap().withheld.is_none(), is_granted, "{command}");
        }
    }
}

#[test]
fn commands_hold_at_the_hook_and_bad_ones_are_refused() {
    let policy = parse(&format!("preset: permissive\n{}", rule("deny", "commands: git push")));
    assert_eq!(policy.unwrap().rules[0].layer().unwrap().as_str(), "hook");
    for (criteria, cause) in [
        ("commands: git push, npm publish", "in brackets"),
        ("commands: [“git push”]", "curly quotes"),
        ("commands: ['curl | sh']", "each simple command"),
        ("commands: ['^git push$']", "plain words"),
        ("commands: ['git push:*']", "leave out `:*`"),
        ("commands: [git push –force]", "plain hyphens"),
        ("commands: [--force]", "must be a program"),
        ("commands: ['']", "name a program"),
        ("{commands: [rm], paths: [/a]}", "write two rules"),
    ] {
        let error = parse(&rule("deny", criteria)).unwrap_err();
        assert!(error.contains(cause), "{criteria}: {error}");
    }
}

#[test]
fn a_misread_value_loads_with_a_warning() {
    for (criteria, cause) in [
        ("targetPatterns: ['git push*']", "`*` stops at `/`"),
        ("{tools: Bash, targetPatterns: ['*deploy*']}", "use `commands`"),
        ("targetPatterns: [git push]", "that very text"),
        ("targetPatterns: ['https://a.test/*']", "a deeper URL"),
        (r"targetPatterns: ['^git\s+push']", "targetPatternsAreRegex"),
        ("targetPatterns: ['**/*.{pem,key}']", "literal here"),
        ("targetPatterns: /a/**, /b/**", "in brackets"),
        ("tools: Bash, Write", "in brackets"),
        ("tools: Edit|Write", "in brackets"),
        ("tools: [Bash Write]", "in brackets"),
        ("tools: ['Bash(git push:*)']", "use `commands`"),
        ("tools: ['mcp__github__*']", "`toolPatterns`"),
        ("tools: [file_write]", "`categories`"),
        ("tools: [Bsah]", "did you mean `Bash`?"),
        ("toolPatterns: Bash, Write", "in brackets"),
        ("agents: claude, codex", "in brackets"),
        ("programs: nc, socat", "in brackets"),
        ("programs: /bin/nc /bin/socat", "in brackets"),
        ("programs: [git push]", "use `commands`"),
        ("programs: [/usr/bin/git push]", "use `commands`"),
        ("exceptPrograms: git,ssh", "in brackets"),
        ("paths: /a/**, /b/**", "in brackets"),
        ("paths: ~/a;~/b", "in brackets"),
        ("paths: [“/a/**”]", "curly quotes"),
        ("paths: [\u{200b}/a/**]", "invisible"),
        ("paths: |\n        /a/**\n        /b/**", "its lines"),
        ("paths:\n        -/a/**", "needs a space"),
        ("paths: ['!/a/b']", "`exceptPaths`"),
        ("paths: ['^/a/.*']", "takes globs"),
        (r"paths: ['src\keys']", "separate directories"),
        ("paths: ['~bob/keys']", "only `~/`"),
        ("paths: [/home/$USER/keys]", "first component"),
        ("sockets: /run/a, /run/b", "in brackets"),
        ("{commands: [curl], categories: [network]}", "can never fire"),
        ("rateLimit: 5/6M", "it is read as minutes"),
    ] {
        let found = warnings(&rule("deny", criteria));
        assert!(found.starts_with("p.yaml:") && found.contains(cause), "{criteria}: {found}");
    }
    assert!(warnings("agents:\n  a:\n    deny_tools: Bash, Write").contains("in brackets"));
    let hidden = "rules: [{id: a, decision: allow, match: {commands: [git]}},
        {id: b, decision: deny, match: {commands: [git push]}}]";
    assert!(warnings(hidden).contains("`b` never decides a plain `git push`: `a` comes first"));
}

#[test]
fn a_value_that_is_meant_gets_none() {
    for criteria in [
        r"paths: ['~/My Files/**', '/a/{b,c}/**', '/a/b\, c', 'RCS/*,v', '${HOME}/a', '**/*~']",
        r"programs: ['{nc,socat}', '/opt/My App/run', 'My\ App', 'python3*', $AGENT_PROGRAMS]",
        "tools: [exec, Skill, mcp__a__b]",
        "targetPatterns: ['git push**', '**/.env*', '**/My Files/*', 'https://a.test/**']",
        r"{targetPatterns: ['^a{1,2}\s*'], targetPatternsAreRegex: true}",
        "rateLimit: 5/6min",
    ] {
        assert_eq!(warnings(&rule("deny", criteria)), "", "{criteria}");
    }
}

#[test]
fn a_directory_that_is_named_as_a_file_gets_a_warning() {
    let count = |criteria| {
        let is_directory = |path: &str| ["/d", "/h/d", "/h/w/d"].contains(&path);
        compile(&rule("deny", criteria)).directory_warnings(&is_directory).len()
    };
    assert_eq!(count("paths: [/d, ~/d, d, '**/d', /file]"), 4);
    assert_eq!(count("{paths: ['/**'], exceptPaths: [/d]}"), 1);
    assert_eq!(count("programs: [/d, d]"), 1);
    assert_eq!(count("targetPatterns: [/d]"), 1);
    assert_eq!(count("paths: [/d, '/d/**']"), 0);
    assert_eq!(count("{actions: remove_tree, paths: [/d]}"), 0);
}

#[test]
fn a_policy_reads_months_and_years_and_doubts_a_capital_m() {
    let policy = |length| format!("circuitBreaker: {{cooldown: {length}}}");
    let hash = |length| parse(&policy(length)).unwrap().hash();
    for (typed, plain) in [("6M", "360s"), ("2mo", "60d"), ("1 Month", "30d"), ("1y", "365d")] {
        assert_eq!(hash(typed), hash(plain));
        assert_eq!(warnings(&policy(typed)).contains("is ambiguous"), typed == "6M");
    }
    for text in [
        "resource_limits: {exec_timeout: 5M}",
        "agents: {a: {resource_limits: {max_exec_timeout: 5 M}}}",
        "agents: {a: {rate_limit: {Bash: 10/M}}}",
        "budget: {allocate: 1, recharge: {every: 1M}}",
        "circuitBreaker: {freezeAfterDenials: 9 per 2M}",
    ] {
        assert_eq!(warnings(text).matches("is ambiguous").count(), 1, "{text}");
    }
    assert_eq!(warnings("resource_limits: {memory: 512M}"), "");
}

#[test]
fn bad_syntax_is_explained_to_the_person() {
    let deny = |criteria| rule("deny", criteria);
    for (text, message) in [
        ("rules: []\nrules: []", "2:1: duplicate key `rules`: it is given above too"),
        ("preset: safety\n---\nrules: []", "a second document starts here"),
        ("{\n  // why\n  \"preset\": \"safety\"\n}", "2:3: `//` and `/*` do not start a comment"),
        ("// why\n{\"preset\": \"safety\"}", "1:1: `//`"),
        ("{\"preset\": \"safety\" /* why */}", "1:21: `//`"),
        ("preset: safety\n// why\nrules: []", "2:1: `//`"),
        (&deny("paths: [**/a]"), "starts with `*` needs quotes"),
        (&deny("paths: [/a/{b,c}]"), "holds `{` needs quotes"),
        ("rules:\n  - id: a\n   match: {}", "check the indentation"),
        ("preset:\u{a0}safety\nrules: []", "1:8: this is a no-break space"),
        ("```yaml\npreset: safety\n```", "code fence"),
        ("{“preset”: “safety”}", "curly quotes"),
        (&deny("sockets: [@a]"), "starts with `@` needs quotes"),
        (&deny(r#"paths: ["\.env"]"#), "use single quotes"),
        (&deny("{tools: Bash, Write}"), "a list needs brackets"),
        (&deny("hosts: a.test, b.test"), "in brackets"),
        (&deny("categories: file_read, network"), "in brackets"),
        ("rules:\n\t- id: a", "with a tab"),
        ("rules:\n  - reason: No: never", "quote a value that holds `: `"),
    ] {
        let error = parse(text).unwrap_err();
        assert!(error.contains(message), "{text}: {error}");
    }
    let json = |paths| {
        format!(
            r#"{{"rules": [{{"id": "r", "decision": "deny", "match": {{"paths": [{paths}]}}}}]}}"#
        )
    };
    assert!(warnings(&json("// keys\n\"/a/**\"")).contains("do not start a comment"));
    assert_eq!(warnings(&json(r#""/a\"b //c""#)).matches("comment").count(), 0);
}
