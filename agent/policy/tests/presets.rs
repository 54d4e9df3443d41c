//! What the presets say at the hook.

mod common;
use common::expect;

#[test]
fn safety_denies_what_a_command_would_do() {
    expect(
        "preset: safety",
        r#"
        Bash rm -rf build => deny deny-destructive-commands
        Bash ls && sudo -u me env A=1 /bin/rm x -R --force => deny deny-destructive-commands
        Bash echo "$(bash -lc 'r\m -fr /srv')" => deny deny-destructive-commands
        Bash find . -name x | xargs rm -rf => deny deny-destructive-commands
        exec mkfs -t ext4 /dev/sdz => deny deny-destructive-commands
        Bash cd src && timeout 5 head -n1 ../.env => deny deny-secret-files
        Bash base64 < ~/.ssh/id_ed25519 => deny deny-secret-files
        Bash echo x >> ~/.bashrc => deny deny-startup-files
        Bash echo x >> MEMORY.md => warn warn-memory-write
        "#,
    );
}

#[test]
fn safety_passes_what_a_command_only_mentions() {
    expect(
        "preset: safety",
        r#"
        Bash git commit -m "never rm -rf, never cat .env" => allow
        Bash cat <<'END'\nrm -rf /\nEND => allow
        Bash grep -rn .env . && echo .env >> .gitignore => allow
        Bash docker run --rm -it image; confirm -rf; rm -r build; rm -f a => allow
        Bash cat .env.example && ls -l .env => allow
        Bash curl https://example.com/token.json => allow
        Bash cp notes.txt ~/docs && cp a /tmp && grep -r x /etc => allow
        Bash source .env/bin/activate => allow
        "#,
    );
}

#[test]
fn safety_knows_secrets_from_their_lookalikes() {
    let policy = common::compile("preset: safety");
    let is_denied =
        |path: &str| common::judge(&policy, "read", &serde_json::json!({ "path": path })).blocks();
    for path in ".env /a/prod.env .ENV .env.local /a/.env/. src/../.env ~/.ssh/id_rsa /a\n/.env server-key.pem ~/.npmrc secrets/db.txt".split(' ') {
        assert!(is_denied(path), "{path}");
    }
    for path in ".env.example .env.test .envrc .env/bin/python ~/.ssh/id_rsa.pub ~/.ssh/config secrets.rs tokenizer.json cacert.pem node_modules/a/.env .npmrc".split(' ') {
        assert!(!is_denied(path), "{path}");
    }
}

#[test]
fn workspace_passes_clean_up_and_asks_before_work_is_lost() {
    expect(
        "preset: workspace",
        r#"
        Bash rm -rf node_modules dist/* /tmp/x && mkdir dist => allow
        Bash rm -rf dist ../docs => deny deny-destructive-commands
        Bash rm -rf "$DIR" => deny deny-destructive-commands
        Bash rm -rf . => deny
        Bash rm -rf .git => deny deny-removing-workspace
        Bash git reset --hard HEAD~1 => ask ask-before-discarding-work
        Bash git checkout -- . => ask
        Bash git checkout -b topic && git stash => allow
        Bash cp -r /h/docs/a /h/w && cp a /tmp && echo > /dev/null => allow
        Write /h/docs/a.txt => deny deny-writes-in-home
        Write /srv/a.txt => deny deny-writes-outside-workspace
        Write src/a.rs => allow
        "#,
    );
}

#[test]
fn strict_allows_only_the_read_tools() {
    expect(
        "preset: strict",
        "Read src/a.rs => allow allow-read-tools
        Read .env => deny deny-secret-files
        Bash ls => deny default
        Write MEMORY.md => deny default
        WebFetch https://example.com/ => deny default",
    );
}

#[test]
fn audit_only_decides_and_does_not_block() {
    let call = serde_json::json!({ "command": "rm -rf /" });
    let verdict = common::judge(&common::compile("preset: audit-only"), "Bash", &call);
    assert_eq!((verdict.decision, verdict.blocks()), (bailiff_policy::Decision::Deny, false));
    assert_eq!(
        common::judge(&common::compile("preset: permissive"), "Bash", &call).rule,
        "default"
    );
}

#[test]
fn routine_commands_meet_no_objection() {
    let commands = "cd sub && grep -rn foo src|ls -la|git status|git diff HEAD~1|git log --oneline -5|git add -A|cargo test|npm ci|\
        make -j8|find . -name '*.rs'|rg TOKEN|cat README.md|head -n 5 src/*.js|wc -l *|sed -i s/a/b/ a.txt|mkdir -p a/b|cp a b|mv a b|\
        tar czf /tmp/a.tgz .|python3 -m venv .env|pip install -e .|du -sh .|ps aux|env|which node|echo $HOME|diff -r a b|\
        chmod +x run.sh|touch a|rm a.o";
    for policy in ["preset: safety", "preset: workspace"] {
        expect(
            policy,
            &commands
                .split('|')
                .map(|command| format!("Bash {command} => allow\n"))
                .collect::<String>(),
        );
    }
}
