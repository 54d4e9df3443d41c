//! Finds a placeholder that is all of a header's login, and puts a secret in its place.

use bailiff_credentials::{Placeholder, Secret};
use base64::prelude::{BASE64_STANDARD, Engine};
use hyper::header::HeaderValue;

pub struct Login {
    pub placeholder: Placeholder,
    /// With its space, or empty.
    scheme: String,
    /// For `Basic`: what stands before and after the placeholder once it is decoded.
    encoded: Option<(String, String)>,
}

impl Login {
    /// `PLACEHOLDER`, `Scheme PLACEHOLDER`, or `Basic` with it as the password or else the user.
    pub fn find(value: &HeaderValue) -> Option<Self> {
        let value = value.to_str().ok()?.trim();
        let (scheme, token) =
            value.split_once(' ').map_or(("", value), |(a, b)| (a, b.trim_start()));
        if !scheme.bytes().all(|byte| byte.is_ascii_alphanumeric() || byte == b'-') {
            return None;
        }
        let login = |placeholder: &str, encoded| {
            let scheme = if scheme.is_empty() { String::new() } else { format!("{scheme} ") };
            Some(Self { placeholder: placeholder.parse().ok()?, scheme, encoded })
        };
        if let Some(login) = login(token, None) {
            return Some(login);
        }
        let decoded =
            scheme.eq_ignore_ascii_case("basic").then(|| BASE64_STANDARD.decode(token))?;
        let decoded = String::from_utf8(decoded.ok()?).ok()?;
        match decoded.split_once(':') {
            Some((user, password)) => login(password, Some((format!("{user}:"), String::new())))
                .or_else(|| login(user, Some((String::new(), format!(":{password}"))))),
            None => login(&decoded, Some(Default::default())),
        }
    }

    pub fn with(&self, secret: &Secret) -> Option<HeaderValue> {
        let (scheme, secret) = (&self.scheme, secret.expose());
        let token = match &self.encoded {
            Some((before, after)) => BASE64_STANDARD.encode(format!("{before}{secret}{after}")),
            None => secret.to_owned(),
        };
        let mut value = HeaderValue::try_from(format!("{scheme}{token}")).ok()?;
        // HTTP/2 then keeps it out of the table whose size a guess could be measured by.
        value.set_sensitive(true);
        Some(value)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn swapped(value: &str) -> Option<String> {
        let secret = Secret::from_bytes(b"made-up").unwrap();
        let login = Login::find(&value.parse().unwrap())?;
        Some(login.with(&secret)?.to_str().unwrap().to_owned())
    }

    fn basic(login: &str) -> String {
        format!("Basic {}", BASE64_STANDARD.encode(login))
    }

    #[test]
    fn each_form_of_a_login_is_swapped() {
        for (sent, expected) in [
            ("masked-by-bailiff-a".into(), "made-up".into()),
            ("Bearer  masked-by-bailiff".into(), "Bearer made-up".into()),
            ("token masked-by-bailiff-a".into(), "token made-up".into()),
            (basic("ann:masked-by-bailiff-a"), basic("ann:made-up")),
            (basic("masked-by-bailiff-a:"), basic("made-up:")),
            (basic("masked-by-bailiff:masked-by-bailiff"), basic("masked-by-bailiff:made-up")),
        ] {
            assert_eq!(swapped(&sent), Some(expected), "{sent}");
        }
    }

    #[test]
    fn a_placeholder_among_other_text_is_left() {
        for sent in [
            "Bearer xmasked-by-bailiff",
            "Bearer masked-by-bailiff-a x",
            "a=b masked-by-bailiff",
            &basic("a:b masked-by-bailiff"),
        ] {
            assert_eq!(swapped(sent), None, "{sent}");
        }
    }
}
