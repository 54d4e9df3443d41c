//! An item of `requests`, `ask` or `deny`: `GET|POST [host]/path/*/**[?name=value]`.

use std::fmt;
use std::str::FromStr;

use crate::host::Host;
use crate::target::Target;

const MAX_PATTERN_BYTES: usize = 256;
const MAX_SEGMENTS: usize = 16;
#[rustfmt::skip]
const METHODS: [&str; 15] = [
    "GET", "HEAD", "POST", "PUT", "PATCH", "DELETE", "OPTIONS", "QUERY", "COPY", "LOCK", "MKCOL", "MOVE",
    "PROPFIND", "PROPPATCH", "UNLOCK",
];

#[derive(Debug, Clone, PartialEq, Eq)]
pub struct RequestPattern {
    written: String,
    /// `None` is any.
    methods: Option<Vec<String>>,
    host: Option<Host>,
    segments: Vec<Segment>,
    parameters: Vec<(Vec<u8>, Vec<u8>)>,
}

#[derive(Debug, Clone, PartialEq, Eq)]
enum Segment {
    Exact(Vec<u8>),
    /// What stands before and after its `*`.
    Around(Vec<u8>, Vec<u8>),
    /// `**`: any number of them.
    Many,
}

/// Doubt counts against the request: it must surely be permitted, and surely not be denied.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Certainty {
    Surely,
    Possibly,
}

crate::stored_as_text!(RequestPattern);

impl FromStr for RequestPattern {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        if text.len() > MAX_PATTERN_BYTES {
            return Err(format!("a pattern may be {MAX_PATTERN_BYTES} bytes at most"));
        }
        let shape = "expected a method and a path, such as `GET /repos/**` or `* /user`";
        let [methods, place] = text.split_whitespace().collect::<Vec<_>>()[..] else {
            return Err(shape.to_owned());
        };
        let method = |word: &str| {
            let method = Some(word.to_ascii_uppercase()).filter(|it| METHODS.contains(&&**it));
            method.ok_or_else(|| {
                format!("`{word}` is not a method that a credential can be used with")
            })
        };
        let methods = (methods != "*").then(|| methods.split(['|', ',']).map(method).collect());
        let place = place.strip_prefix("https://").unwrap_or(place);
        let (host, path) = place.split_at(place.find('/').ok_or(shape)?);
        let Target { mut readings, parameters } =
            Target::read(path).map_err(|fault| format!("its path {fault}"))?;
        let segments: Vec<_> = readings
            .swap_remove(0)
            .iter()
            .map(|it| Segment::parse(it))
            .collect::<Result<_, _>>()?;
        if segments.len() > MAX_SEGMENTS {
            return Err(format!("a pattern may have {MAX_SEGMENTS} segments at most"));
        }
        if parameters.iter().any(|(name, value)| name.contains(&b'*') || value.contains(&b'*')) {
            return Err("a parameter must be spelt out, without `*`".to_owned());
        }
        Ok(Self {
            written: text.trim().to_owned(),
            methods: Option::<Result<_, _>>::transpose(methods)?,
            host: (!host.is_empty()).then(|| host.parse()).transpose()?,
            segments,
            parameters,
        })
    }
}

impl fmt::Display for RequestPattern {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.written)
    }
}

impl Segment {
    fn parse(text: &[u8]) -> Result<Self, String> {
        match text.split(|byte| *byte == b'*').collect::<Vec<_>>()[..] {
            _ if text.iter().any(|byte| b"{}".contains(byte)) => {
                Err("braces mean nothing here; write `*` for any one segment".to_owned())
            }
            [b"", b"", b""] => Ok(Self::Many),
            [whole] => Ok(Self::Exact(whole.to_vec())),
            [start, end] => Ok(Self::Around(start.to_vec(), end.to_vec())),
            _ => Err("a segment may have one `*`, or else be `**`".to_owned()),
        }
    }

    fn matches(&self, segment: &[u8], how: Certainty, is_last: bool) -> bool {
        let fits = |segment: &[u8]| match self {
            Self::Exact(whole) => how.is_same(whole, segment),
            Self::Around(start, end) => {
                segment.len() >= start.len() + end.len()
                    && how.is_same(start, &segment[..start.len()])
                    && how.is_same(end, &segment[segment.len() - end.len()..])
            }
            Self::Many => true,
        };
        // Frameworks answer `/keys.json` as they do `/keys`.
        let stem = || Some(&segment[..segment.iter().rposition(|byte| *byte == b'.')?]);
        fits(segment) || (is_last && how == Certainty::Possibly && stem().is_some_and(fits))
    }
}

impl Certainty {
    /// Many servers ignore the case of letters.
    fn is_same(self, ours: &[u8], theirs: &[u8]) -> bool {
        ours == theirs || (self == Self::Possibly && ours.eq_ignore_ascii_case(theirs))
    }
}

impl RequestPattern {
    pub(crate) fn host(&self) -> Option<&Host> {
        self.host.as_ref()
    }

    pub(crate) fn matches(
        &self,
        method: &str,
        host: &Host,
        target: &Target,
        how: Certainty,
    ) -> bool {
        let is_method = |own: &String| {
            how.is_same(own.as_bytes(), method.as_bytes()) || (own == "GET" && method == "HEAD")
        };
        let has_parameter = |(name, value): &(Vec<u8>, Vec<u8>)| {
            let named = target.parameters.iter().filter(|(it, _)| it.eq_ignore_ascii_case(name));
            let fits: Vec<_> = named.map(|(_, given)| how.is_same(value, given)).collect();
            fits.contains(&true) && (how == Certainty::Possibly || !fits.contains(&false))
        };
        let (mut readings, fits) = (target.readings.iter(), |it: &Vec<_>| self.has_path(it, how));
        self.methods.as_ref().is_none_or(|methods| methods.iter().any(is_method))
            && self.host.as_ref().is_none_or(|own| own == host)
            && self.parameters.iter().all(has_parameter)
            && if how == Certainty::Surely { readings.all(fits) } else { readings.any(fits) }
    }

    fn has_path(&self, path: &[Vec<u8>], how: Certainty) -> bool {
        // Whether the pattern so far matches the path's first segments, by their number.
        let mut reached = vec![false; path.len() + 1];
        reached[0] = true;
        for own in &self.segments {
            if *own == Segment::Many {
                (1..=path.len()).for_each(|count| reached[count] |= reached[count - 1]);
                continue;
            }
            for count in (1..=path.len()).rev() {
                reached[count] =
                    reached[count - 1] && own.matches(&path[count - 1], how, count == path.len());
            }
            reached[0] = false;
        }
        reached[path.len()]
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Whether it surely matches, and whether it possibly does.
    fn matches(pattern: &str, request: &str) -> (bool, bool) {
        let (pattern, (method, target)) =
            (pattern.parse::<RequestPattern>().unwrap(), request.split_once(' ').unwrap());
        let (host, target) = ("a.test".parse().unwrap(), Target::read(target).unwrap());
        [Certainty::Surely, Certainty::Possibly]
            .map(|how| pattern.matches(method, &host, &target, how))
            .into()
    }

    #[test]
    fn plain_requests_match_or_do_not() {
        for (pattern, request, expected) in [
            ("GET /repos/**", "GET /repos/a/b?page=2", true),
            ("GET /repos/**", "HEAD /repos", true),
            ("GET /repos/**", "GET /r%65pos//a/", true),
            ("GET /repos/**", "GET /repos/@scope%2fname", true),
            ("GET /repos/**", "GET /repository", false),
            ("GET /repos/**", "POST /repos/a", false),
            ("get|post a.test/*/x", "POST /a/x", true),
            ("* b.test/**", "GET /", false),
            ("* /**", "GET /", true),
            ("GET /*", "GET /", false),
            ("GET /**/v*.tgz", "GET /a/b/v1.tgz", true),
            ("GET /ab*ba", "GET /aba", false),
            ("GET /refs?service=up", "GET /refs?x=1&service=u%70", true),
            ("GET /refs?service=up", "GET /refs", false),
        ] {
            assert_eq!(matches(pattern, request), (expected, expected), "{pattern} on {request}");
        }
    }

    #[test]
    fn what_servers_read_differently_matches_only_possibly() {
        for (pattern, request) in [
            ("* /admin/**", "GET /Admin/keys"),
            ("* /admin/**", "GET /admin%2Fkeys"),
            ("* /admin/**", "GET /%2561dmin/keys"),
            ("* /admin/**", "GET /admin;x/keys"),
            ("* /admin", "GET /admin.json"),
            ("* /admin", "GET /admin%3Fx"),
            ("DELETE /**", "delete /a"),
            ("GET /repos/*/issues", "GET /repos/a%2Fkeys/issues"),
            ("GET /repos/*/issues", "GET /repos/keys%23/issues"),
            ("GET /refs?service=up", "GET /refs?service=up&service=down"),
            ("GET /refs?service=up", "GET /refs?service=up&x=1;SERVICE=down"),
        ] {
            assert_eq!(matches(pattern, request), (false, true), "{pattern} on {request}");
        }
    }

    #[test]
    fn a_path_that_may_climb_has_no_reading() {
        for path in [
            "/a/../b",
            "/a/./b",
            "/a/%2e%2E/b",
            "/a/%252e%252e/b",
            "/a/%25252e%25252e/b",
            "/a/..;x/b",
            "/a%2f..%2fb",
            "/a/..%20/b",
            "/a\\..\\b",
            "/a/%5c",
            "/a/%00",
            "/a/%c0%ae%c0%ae/b",
            "/a/．．/b",
            "/a/..%3F/b",
            "/a#/b",
            "*",
            "",
        ] {
            assert!(Target::read(path).is_err(), "{path}");
        }
        assert!(Target::read(&"/a".repeat(129)).is_err());
    }

    #[test]
    fn a_pattern_that_would_never_match_is_refused() {
        for text in [
            "/repos/**",
            "GET",
            "GETT /a",
            "TRACE /a",
            "GET repos",
            "GET /a/{id}",
            "GET /a**",
            "GET /a?b=*",
        ] {
            assert!(text.parse::<RequestPattern>().is_err(), "{text}");
        }
    }
}
