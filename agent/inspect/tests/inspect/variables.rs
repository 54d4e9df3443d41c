//! Which environment variables are masked, and that no placeholder is taken for a secret.

use bailiff_inspect::{PLACEHOLDER, Scanner, mask_variable, redact, redact_json};
use serde_json::json;

use super::{BASE62, HEX, armoured, credentials, drawn, random};

fn filled(text: &str) -> String {
    text.replace("@@", &random(40)).replace("##", &drawn(HEX, 40, 1))
}

#[test]
fn ordinary_variables_stay() {
    let lines = include_str!("../data/ordinary.env").lines().filter(|line| !line.starts_with('#'));
    let pairs: Vec<_> = lines.filter_map(|line| line.split_once('=')).collect();
    assert!(pairs.len() > 100);
    let is_masked = |(name, value): &&(&str, &str)| mask_variable(name, &filled(value)).is_some();
    let masked: Vec<_> = pairs.iter().filter(is_masked).collect();
    assert!(masked.is_empty(), "{masked:#?}");
}

#[test]
fn a_secrets_name_masks_all_of_its_value() {
    let secrets = "GITHUB_TOKEN=made-up CI_JOB_TOKEN=64_@@ PGPASSWORD=hunter2 MYSQL_PWD=hunter2 SSHPASS=hunter2
        DB_PASS=123456 AWS_SECRET_ACCESS_KEY=/@@ SECRET_KEY=$UPER5ECRET API_KEY_2=made-up GITHUB_PAT=made-up
        STRIPE_KEY=## TOKEN_GITHUB=## DB_PASSWORD_PROD=made-up-0123456789 NEO4J_AUTH=neo4j/hunter2
        npm_config_//example.org/:_authToken=made-up npm_config__auth=@@ TF_VAR_db_password=made-up
        GOOGLE_CREDENTIALS={\"a\":1} CLIENT_SECRET=[x] CI_JOB_JWT=made-up BW_SESSION=@@== apiKey=made-up
        ACTIONS_ID_TOKEN_REQUEST_TOKEN=made-up __CONDA_SHLVL_1_API_TOKEN=made-up ROOT_PASSWORD=/x9!kLm#2q";
    for (name, value) in secrets.split_whitespace().filter_map(|pair| pair.split_once('=')) {
        assert_eq!(mask_variable(name, &filled(value)).as_deref(), Some(PLACEHOLDER), "{name}");
    }
}

#[test]
fn a_known_shape_is_masked_under_any_name() {
    for (pattern, secret) in credentials() {
        let masked = mask_variable("THING", &secret).unwrap_or_else(|| panic!("{pattern}"));
        assert!(masked.contains(PLACEHOLDER) && redact(&masked) == masked, "{pattern}: {masked}");
    }
    assert_eq!(mask_variable("DEPLOY", &armoured("PRIVATE KEY", "\n")).unwrap(), PLACEHOLDER);
}

#[test]
fn inside_a_longer_value_only_the_secret_goes() {
    for (name, value) in [
        ("DATABASE_URL", "postgres://app:@@@db.example.org:5432/app?sslmode=require"),
        ("CI_REPOSITORY_URL", "https://gitlab-ci-token:@@@example.org/ann/shop.git"),
        ("PIP_EXTRA_INDEX_URL", "https://a:@@@example.org/simple https://b:@@@example.net/simple"),
        ("GIT_CONFIG_VALUE_0", "AUTHORIZATION: basic @@"),
        ("MAVEN_OPTS", "-Xmx2g -Ddb.password=@@ -Dx=1"),
        ("DOCKER_AUTH_CONFIG", r#"{"auths":{"example.org":{"auth":"@@"}}}"#),
        ("STORAGE", "AccountName=shop;AccountKey=@@;EndpointSuffix=example.org"),
        ("NOTIFY", "/usr/bin/notify --token @@"),
    ] {
        let masked = mask_variable(name, &filled(value));
        assert_eq!(masked, Some(value.replace("@@", PLACEHOLDER)), "{name}");
    }
    let masked = mask_variable("URL", "https://ann:fake@example.org").unwrap();
    assert_eq!(masked, "https://ann:masked-by-bailiff@example.org");
}

#[test]
fn a_key_that_starts_with_a_slash_is_not_taken_for_a_path() {
    let alphabet = format!("{BASE62}+/");
    let is_missed = |seed: &u64| {
        mask_variable("AWS_SECRET_ACCESS_KEY", &format!("/{}", drawn(&alphabet, 39, *seed)))
            .is_none()
    };
    assert_eq!((0..2000).filter(is_missed).count(), 0);
}

#[test]
fn placeholders_are_neither_found_nor_redacted() {
    for placeholder in [PLACEHOLDER, "masked-by-bailiff-github", "masked-by-bailiff-s3-eu-west-1"] {
        for text in [
            "GITHUB_TOKEN=@ gh api /user",
            "curl -H 'Authorization: Bearer @' -u me:@ https://example.org",
            "git clone https://x-access-token:@@example.org/a.git",
            "twine upload --password @",
            "The key is: api_key=@.",
        ] {
            let text = text.replace("@@", "@\0").replace('@', placeholder).replace('\0', "@");
            assert_eq!(redact(&text), text);
            assert_eq!(Scanner::all().scan(&text), []);
        }
        let mut params = json!({ "password": placeholder });
        assert_eq!(Scanner::all().scan_json(&params), []);
        redact_json(&mut params);
        assert_eq!(params["password"], placeholder);
    }
    let hidden = format!("TOKEN={PLACEHOLDER}-{}", random(24));
    assert_eq!(redact(&hidden), "TOKEN=[redacted]");
}
