//! Which keys and values a mask may show.

use std::borrow::Cow;
use std::net::IpAddr;

use crate::PLACEHOLDER;

/// `masked:by-bailiff`, for the keys whose tools decode the value as they load it.
const ENCODED_PLACEHOLDER: &str = "bWFza2VkOmJ5LWJhaWxpZmY=";
const MAX_SHOWN_BYTES: usize = 256;
/// A longer number could be a card's or an account's.
const MAX_DIGITS: usize = 12;

const SECRET_STEMS: &str = "auth cred key pass private pwd salt secret seed sign token";
const SECRET_WORDS: &str = "code cvc cvv otp pin pw ssn totp";
/// A key that ends in one of these is about a secret, and is not one.
const MEASURES: &str = "age attempts count days debug disabled enable enabled expiration expire expires \
    expiry host hours length lifetime limit minutes mins ms port required rounds seconds secure size \
    timeout tokens ttl uri url version";
const REGISTRY_WORDS: &str = "channel channels index mirror registry repository";

const OF_ENVIRONMENT: &str = "APP_ENV DJANGO_SETTINGS_MODULE ENV ENVIRONMENT FLASK_APP FLASK_ENV LANG \
    LOG_LEVEL MIX_ENV NODE_ENV PYTHONPATH RACK_ENV RAILS_ENV RUST_LOG TZ";
const OF_TOOLS: &str = "access activeProfile apiVersion audit-level cache cafile checksumPolicy cluster \
    credsStore current-context format git_protocol globalconfig hoist-pattern[] id index-servers \
    install-strategy kind layout localRepository loglevel lockfile-version mirrorOf name namespace \
    node-linker nodeLinker nonProxyHosts org.gradle.java.home output pluginGroup prefix protocol \
    public-hoist-pattern[] region resolution-mode save-prefix script-shell server store-dir tag \
    updatePolicy url user yarnPath";

/// The keys whose values a file's reader cannot do without, and that hold no secret there.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Settings {
    None,
    OfEnvironment,
    OfTools,
}

/// Where a value stands.
#[derive(Debug, Clone, Copy)]
pub struct Key<'a> {
    pub name: &'a str,
    /// This key, or one that it lies under, is a secret's.
    pub is_secret: bool,
    pub settings: Settings,
}

pub fn has(list: &str, word: &str) -> bool {
    list.split_ascii_whitespace().any(|listed| listed == word)
}

/// The words of `camelCase`, `snake_case` and their like, in lower case.
pub fn words(name: &str) -> Vec<String> {
    let (mut words, mut previous) = (vec![String::new()], ' ');
    for letter in name.chars() {
        if !letter.is_ascii_alphabetic() || (letter.is_uppercase() && previous.is_lowercase()) {
            words.push(String::new());
        }
        if let Some(word) = words.last_mut().filter(|_| letter.is_ascii_alphabetic()) {
            word.push(letter.to_ascii_lowercase());
        }
        previous = letter;
    }
    words.retain(|word| !word.is_empty());
    words
}

/// Whether a run of letters and digits reads as a key or a token would, and not as a word.
fn is_random(run: &str) -> bool {
    let kind = |byte: u8| (byte.is_ascii_digit(), byte.is_ascii_uppercase());
    let turns = run.as_bytes().windows(2).filter(|pair| kind(pair[0]) != kind(pair[1])).count();
    let has_digits = run.bytes().filter(u8::is_ascii_digit).count() > 2;
    run.len() > 40 || (run.len() >= 16 && has_digits) || (run.len() >= 12 && turns * 2 >= run.len())
}

/// Whether a key or a setting can be shown, in case a secret has strayed into its place.
pub fn is_harmless(text: &str) -> bool {
    let has_login = text.split_once("//").is_some_and(|(_, rest)| rest.contains('@'));
    text.len() <= MAX_SHOWN_BYTES
        && text.bytes().all(|byte| byte.is_ascii_graphic() || byte == b' ')
        && !has_login
        && !text.contains(['"', '\'', '`', '\\', '<', '>', '?', '#', ';', '=', '%', '&'])
        && !text.split(|letter: char| !letter.is_ascii_alphanumeric()).any(is_random)
        && crate::redact(text) == text
}

fn scheme_of(value: &str) -> Option<&str> {
    let is_scheme = |scheme: &&str| {
        (1..=24).contains(&scheme.len())
            && scheme.bytes().all(|byte| byte.is_ascii_lowercase() || b"+:23".contains(&byte))
    };
    value.split_once("://").map(|(scheme, _)| scheme).filter(is_scheme)
}

fn is_loopback(value: &str) -> bool {
    let rest = scheme_of(value).map_or(value, |scheme| &value[scheme.len() + "://".len()..]);
    let authority = rest.split('/').next().unwrap_or_default();
    let is_local = |host: &str| {
        let address = host.trim_matches(['[', ']']).parse::<IpAddr>();
        host == "localhost" || address.is_ok_and(|ip| ip.is_loopback() || ip.is_unspecified())
    };
    let with_port = authority.rsplit_once(':').filter(|(_, port)| port.parse::<u16>().is_ok());
    is_local(authority) || with_port.is_some_and(|(host, _)| is_local(host))
}

fn is_number(value: &str) -> bool {
    let digits = value.strip_prefix('-').unwrap_or(value);
    digits.bytes().all(|byte| byte.is_ascii_digit() || byte == b'.')
        && digits.parse::<f64>().is_ok()
}

pub fn is_boolean(value: &str) -> bool {
    has("true false yes no on off null none", &value.to_ascii_lowercase())
}

pub fn is_measure(word: &str) -> bool {
    has(MEASURES, word)
}

/// `${NAME}`, which the tool fills in from its environment.
fn is_reference(value: &str) -> bool {
    let name = value.strip_prefix("${").and_then(|rest| rest.strip_suffix('}'));
    name.is_some_and(|name| name.bytes().all(|byte| byte.is_ascii_uppercase() || byte == b'_'))
}

impl<'a> Key<'a> {
    pub fn top(settings: Settings) -> Self {
        Self { name: "", is_secret: false, settings }
    }

    /// The key called `name` below this one.
    pub fn below<'b>(&self, name: &'b str) -> Key<'b> {
        // npm writes an address in front of a key, and has a switch called `always-auth`.
        let words = words(name.rsplit("/:").next().unwrap_or(name));
        let is_secret = |word: &String| {
            has(SECRET_WORDS, word) || SECRET_STEMS.split(' ').any(|stem| word.contains(stem))
        };
        let is_measure = words.len() > 1 && words.last().is_some_and(|last| is_measure(last));
        let is_own = words.iter().any(is_secret) && !is_measure && name != "always-auth";
        Key { name, is_secret: self.is_secret || is_own, settings: self.settings }
    }

    fn is_setting(&self) -> bool {
        match self.settings {
            Settings::None => false,
            Settings::OfEnvironment => has(OF_ENVIRONMENT, self.name),
            Settings::OfTools => has(OF_TOOLS, self.name),
        }
    }

    fn is_registry(&self, value: &str) -> bool {
        scheme_of(value).is_some_and(|scheme| scheme.starts_with("http"))
            && words(self.name).iter().any(|word| has(REGISTRY_WORDS, word))
    }

    /// What stands in the mask for `value`. A placeholder is of the same kind, so that it parses.
    pub fn show(&self, value: &'a str) -> Cow<'a, str> {
        let is_plain = || {
            (is_number(value) && value.len() <= MAX_DIGITS)
                || is_boolean(value)
                || is_loopback(value)
                || self.is_registry(value)
        };
        let may_stay = self.is_setting() || is_reference(value) || (!self.is_secret && is_plain());
        if value.is_empty() || (may_stay && is_harmless(value)) {
            return value.into();
        }
        let last = self.name.rsplit([':', '-']).next().unwrap_or_default();
        match scheme_of(value) {
            Some(scheme) => format!("{scheme}://{PLACEHOLDER}.invalid/masked").into(),
            None if is_number(value) => "0".into(),
            None if has("auth _auth _password data", last) => ENCODED_PLACEHOLDER.into(),
            None => PLACEHOLDER.into(),
        }
    }
}
