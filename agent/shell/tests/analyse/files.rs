use crate::{analysed, check};

fn reads(text: &str) -> String {
    analysed(text)
        .commands
        .into_iter()
        .flat_map(|command| command.reads)
        .collect::<Vec<_>>()
        .join(" ")
}

fn writes(text: &str) -> String {
    analysed(text)
        .commands
        .into_iter()
        .flat_map(|command| command.writes)
        .collect::<Vec<_>>()
        .join(" ")
}

#[test]
fn plain_reads() {
    let texts = [
        "cat - a/../.env",
        "head -n 5 .env",
        "tail -5 .env",
        "cut -d = -f2 .env",
        "xxd -l 8 .env out",
        "grep -A 2 KEY .env",
        "grep -e KEY .env",
        "grep -f .env",
        "rg -g a KEY .env",
        "sed -n 1p .env",
        "awk -F= '{print}' a=1 .env",
        "jq --arg a b . .env",
        "cp .env a",
        "cp -t a .env",
        "scp -P 2 .env h:a",
        "rsync -a --exclude b .env a",
        "dd if=.env",
        "source .env a",
        ". ./.env",
        "a < .env",
        r#"a "$(< .env)""#,
        "while read a; do b; done < .env",
        "curl -d @.env u",
        "curl -sT .env u",
        "curl -F 'a=@.env;type=b' u",
        "xargs -a .env",
        r#"f=.env; sudo cat "$f""#,
    ];
    check(reads, texts.map(|text| (text, "/w/.env")));
}

#[test]
fn mentions_are_not_reads() {
    let texts = [
        "echo .env",
        "ls .env",
        "test -f .env",
        "grep .env",
        "sed s/a/.env/",
        "jq .env",
        "rg --files .env",
        "mv .env a",
        "cat .env*",
        "cat $D/.env",
        "cat <<< .env",
        "curl -d .env u",
        "scp h:.env a",
        "cat --help .env",
        "xargs ls -a .env",
    ];
    check(reads, texts.map(|text| (text, "")));
}

#[test]
fn read_paths() {
    let cases = [
        ("grep .env .gitignore", "/w/.gitignore"),
        ("grep -r --exclude .env x .", "/w"),
        ("dd if=~/.netrc", "/h/.netrc"),
        ("cd $D; cat ../.env", "/?/.env"),
        ("cat '*'", "/w/*"),
    ];
    check(reads, cases);
}

#[test]
fn written_paths() {
    let cases = [
        ("a >b 2>>c &>d >&e 2>&1 >&-", "/w/b /w/c /w/d /w/e"),
        ("tee -a a b", "/w/a /w/b"),
        ("cp a b", "/w/b"),
        ("mv a/b c/", "/w/c/b"),
        ("install -m 600 a b", "/w/b"),
        ("dd of=a", "/w/a"),
        ("sed -i.bak s/a/b/ c", "/w/c"),
        ("sed s/a/b/ c", ""),
        ("truncate -s 0 a", "/w/a"),
        ("echo '>a' > $B", ""),
        ("[[ a > b ]]", ""),
    ];
    check(writes, cases);
}
