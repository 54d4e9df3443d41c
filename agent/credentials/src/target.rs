//! A request's path and query, in each way that a server may read them.
//!
//! Servers differ on whether `%2F` divides a path, on `;`, and on how often they decode. A request is
//! permitted only if every reading is, and denied if any is.

use percent_encoding::percent_decode;

pub const MAX_TARGET_BYTES: usize = 16 << 10;
const MAX_SEGMENTS: usize = 128;
const MAX_PARAMETERS: usize = 256;

pub(crate) type Segments = Vec<Vec<u8>>;

pub(crate) struct Target {
    /// At least one. Empty segments are left out, as most servers leave them.
    pub readings: Vec<Segments>,
    pub parameters: Vec<(Vec<u8>, Vec<u8>)>,
}

fn decode(bytes: &[u8]) -> Vec<u8> {
    percent_decode(bytes).collect()
}

impl Target {
    /// An error follows "its path".
    pub fn read(target: &str) -> Result<Self, &'static str> {
        let (path, query) = target.split_once('?').unwrap_or((target, ""));
        if !path.starts_with('/') || target.contains('#') {
            return Err("is not a plain one");
        }
        let once = decode(path.as_bytes());
        let twice = decode(&once);
        // Some servers map overlong and wide forms of `.` and `/` to those.
        let Ok(text) = str::from_utf8(&twice) else { return Err("is not UTF-8") };
        if text.contains(|c: char| c.is_control() || "\\․‥．／＼".contains(c)) {
            return Err("has a backslash, a control character or a look-alike of `.` or `/`");
        }
        if decode(&twice) != twice {
            return Err("is encoded more than twice");
        }
        let split =
            |path: &[u8]| Vec::from_iter(path.split(|byte| *byte == b'/').map(<[u8]>::to_vec));
        let split_first = split(path.as_bytes()).iter().map(|segment| decode(segment)).collect();
        // A proxy that decodes may pass an encoded `?` or `#` on as a real one.
        let cut =
            |path: &[u8]| split(path.split(|byte| b"?#".contains(byte)).next().unwrap_or(path));
        let mut readings = Vec::new();
        for whole in [split_first, split(&once), split(&twice), cut(&once), cut(&twice)] {
            let bare = whole.iter().map(|segment: &Vec<u8>| before_parameters(segment)).collect();
            for mut reading in [whole, bare] {
                reading.retain(|segment| !segment.is_empty());
                if reading.iter().any(|segment| matches!(segment.trim_ascii(), b"." | b"..")) {
                    return Err("has a `.` or `..` segment");
                }
                if reading.len() > MAX_SEGMENTS {
                    return Err("has more than 128 segments");
                }
                readings.extend((!readings.contains(&reading)).then_some(reading));
            }
        }
        let parameter = |pair: &str| {
            let (name, value) = pair.split_once('=').unwrap_or((pair, ""));
            [name, value].map(|text| decode(text.replace('+', " ").as_bytes())).into()
        };
        let pairs = query.split(['&', ';']).filter(|pair| !pair.is_empty());
        let parameters: Vec<_> = pairs.map(parameter).collect();
        if parameters.len() > MAX_PARAMETERS {
            return Err("has more than 256 parameters");
        }
        Ok(Self { readings, parameters })
    }

    /// Frameworks let a parameter stand in for the method.
    pub fn overrides_method(&self) -> bool {
        let names = ["_method", ".method", "$httpmethod", "x-http-method-override"];
        let is_it = |name: &[u8]| names.iter().any(|it| it.as_bytes().eq_ignore_ascii_case(name));
        self.parameters.iter().any(|(name, _)| is_it(name))
    }
}

fn before_parameters(segment: &[u8]) -> Vec<u8> {
    segment.iter().copied().take_while(|byte| *byte != b';').collect()
}
