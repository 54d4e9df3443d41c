//! Other tools' logs: checking them as far as they allow, and reading them as records.

mod lines;
mod skill;
mod web4;
mod witness;

use std::io::{self, Read};
use std::path::{Path, PathBuf};

use bailiff_ledger::Entry;
use bailiff_record::{Body, Decision, Record, Status, word};
use jiff::Timestamp;
use serde::Serialize;
use serde_json::{Value, json};
use sha2::{Digest, Sha256};

/// After so many, a source has been shown to be damaged, and only the count goes on.
const MAX_PROBLEMS: usize = 1000;

/// Why a source could not be read at all.
#[derive(Debug, thiserror::Error)]
pub enum Error {
    /// A file could not be read.
    #[error("{}: {cause}", path.display())]
    File {
        /// The file or directory.
        path: PathBuf,
        /// The system's error.
        cause: io::Error,
    },
    /// It is not what it was taken for.
    #[error("{}: {problem}", path.display())]
    Unusable {
        /// The file or directory.
        path: PathBuf,
        /// What is wrong with it.
        problem: String,
    },
    /// The caller's callback failed.
    #[error(transparent)]
    Output(io::Error),
}

impl Error {
    fn file(path: &Path) -> impl Fn(io::Error) -> Self {
        move |cause| Self::File { path: path.to_owned(), cause }
    }

    fn unusable(path: &Path, problem: impl ToString) -> Self {
        Self::Unusable { path: path.to_owned(), problem: problem.to_string() }
    }
}

/// The tool that wrote a log.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "lowercase")]
pub enum Format {
    /// web4-governance's storage directory.
    Web4,
    /// A Witness database.
    Witness,
    /// The governance skill's daily logs.
    Skill,
}

/// What vouches for a record in its source.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "lowercase")]
enum Integrity {
    Signed,
    Chained,
    None,
    Damaged,
}

/// A record as it was read. Its text has not been redacted yet.
#[derive(Debug)]
pub struct Imported {
    /// Its member `origin` has an `id` that is the same each time that the source is read.
    pub entry: Entry,
    /// The call's parameters, if the source kept them.
    pub params: Option<Value>,
    /// What the call gave back, if the source kept that.
    pub output: Option<String>,
}

/// Damage in a source.
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
pub struct Problem {
    /// The file, from the top of the source.
    pub file: String,
    /// The line, from 1, or in a database the event's `seq`.
    pub line: Option<u64>,
    /// The sort of damage, in a word or two.
    pub name: &'static str,
    /// The finding, for a person.
    pub detail: String,
}

impl std::fmt::Display for Problem {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let line = self.line.map(|line| format!(":{line}")).unwrap_or_default();
        write!(f, "{}{line}: {}: {}", self.file, self.name, self.detail)
    }
}

/// What reading a source showed.
#[derive(Clone, Debug, Default, Serialize)]
pub struct Findings {
    /// The records that could be read.
    pub records: u64,
    /// How many of them have a signature that holds.
    pub signed_records: u64,
    /// The first thousand. None means intact, as far as the format can show.
    pub problems: Vec<Problem>,
    /// What could not be established.
    pub notices: Vec<String>,
}

type Sink<'a> = &'a mut dyn FnMut(Imported) -> io::Result<()>;

/// What the readers of all formats do with what they find.
struct Reading<'a> {
    format: Format,
    findings: Findings,
    sink: Sink<'a>,
}

/// Where a record was found.
struct Origin<'a> {
    file: &'a str,
    line: u64,
    /// Tells it from every other record of its format, and holds no secret.
    identity: &'a [u8],
    integrity: Integrity,
}

impl Reading<'_> {
    fn problem(
        &mut self,
        file: &str,
        line: Option<u64>,
        name: &'static str,
        detail: impl Into<String>,
    ) {
        if self.findings.problems.len() < MAX_PROBLEMS {
            self.findings.problems.push(Problem {
                file: file.into(),
                line,
                name,
                detail: detail.into(),
            });
        }
    }

    fn notice(&mut self, notice: impl Into<String>) {
        self.findings.notices.push(notice.into());
    }

    fn emit(&mut self, mut record: Imported, origin: Origin) -> Result<(), Error> {
        self.findings.records += 1;
        self.findings.signed_records += u64::from(origin.integrity == Integrity::Signed);
        let id = Sha256::new().chain_update([self.format as u8]).chain_update(origin.identity);
        let origin = bailiff_record::Origin {
            format: word(&self.format),
            id: Some(hex::encode(&id.finalize()[..16])),
            file: Some(origin.file.to_owned()),
            line: Some(origin.line),
            integrity: word(&origin.integrity),
            ..Default::default()
        };
        record.entry.fields.insert("origin".to_owned(), json!(origin));
        (self.sink)(record).map_err(Error::Output)
    }
}

impl Imported {
    /// `members` are the source's own values, of whatever types it gave them, and keep their order.
    /// Its `status` gives a call's decision.
    fn new(kind: &str, time: Timestamp, mut members: Value) -> Self {
        members["kind"] = kind.into();
        // The ledger takes these only as text.
        for name in ["session", "call_id", "target"] {
            members[name] = members[name].as_str().into();
        }
        let parsed = crate::present(members).to_string().parse();
        let mut record = parsed.unwrap_or_else(|_| Record::now(Body::Unknown(kind.into())));
        if let Body::Call(call) = &record.body {
            let is_blocked = call.status == Some(Status::Blocked);
            record.decision = Some(if is_blocked { Decision::Deny } else { Decision::Allow });
        }
        Self { entry: Entry { time, signed: false, ..record.into() }, params: None, output: None }
    }
}

/// RFC 3339, or without an offset, which all of these tools mean as UTC.
fn time(text: &str) -> Option<Timestamp> {
    let in_utc = || jiff::tz::Offset::UTC.to_timestamp(text.trim().parse().ok()?).ok();
    // Python code often adds `Z` to a time that has an offset already.
    text.trim().replace("+00:00Z", "Z").parse().ok().or_else(in_utc)
}

/// The files in `dir` whose names end in `.EXTENSION`, by name. A directory that is missing has none.
fn listing(dir: &Path, extension: &str) -> Result<Vec<(String, PathBuf)>, Error> {
    let entries = match dir.read_dir() {
        Err(error) if error.kind() == io::ErrorKind::NotFound => return Ok(Vec::new()),
        entries => entries.map_err(Error::file(dir))?,
    };
    let mut files = Vec::new();
    for entry in entries {
        let path = entry.map_err(Error::file(dir))?.path();
        let stem = path.file_stem().unwrap_or_default().to_string_lossy().into_owned();
        // macOS leaves `._NAME` beside each file that it copies.
        if path.extension().is_some_and(|e| e.eq_ignore_ascii_case(extension))
            && !stem.starts_with("._")
        {
            files.push((stem, path));
        }
    }
    files.sort();
    Ok(files)
}

impl Format {
    /// Tells the format by what is at `path`.
    pub fn of(path: &Path) -> Result<Self, Error> {
        if path.join("audit").is_dir() || path.join("sessions").is_dir() {
            return Ok(Self::Web4);
        }
        if path.is_dir() {
            return Ok(if path.join(witness::FILE).exists() { Self::Witness } else { Self::Skill });
        }
        let mut start = Vec::new();
        lines::open(path)?.take(16).read_to_end(&mut start).map_err(Error::file(path))?;
        Ok(if start == b"SQLite format 3\0" { Self::Witness } else { Self::Skill })
    }

    /// Checks the source at `path`, and calls `each` with every record that can be read.
    pub fn read(
        self,
        path: &Path,
        mut each: impl FnMut(Imported) -> io::Result<()>,
    ) -> Result<Findings, Error> {
        path.metadata().map_err(Error::file(path))?;
        let mut reading = Reading { format: self, findings: Findings::default(), sink: &mut each };
        match self {
            Self::Web4 => web4::read(path, &mut reading),
            Self::Witness => witness::read(path, &mut reading),
            Self::Skill => skill::read(path, &mut reading),
        }?;
        Ok(reading.findings)
    }
}
