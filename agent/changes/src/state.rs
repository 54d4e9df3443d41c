//! What is at a path. These types are stored: a new variant goes last, and no field may change.

use serde::{Deserialize, Serialize};

/// The SHA-256 of a file's content, which is its name in the store.
pub type Digest = [u8; 32];

/// Tells a file from any other, whatever it is called. Inode numbers alone are used again at once.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct Identity {
    pub inode: u64,
    /// Zero on a filesystem that does not say.
    pub born: i64,
}

/// Differs after a write, and not after a rename.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct Version {
    pub identity: Identity,
    pub size: u64,
    /// Like every time here, in nanoseconds since 1970.
    pub modified: i64,
}

/// Why something cannot be given back.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
pub enum Unkept {
    /// There has been no need to read it.
    Unread,
    TooLarge,
    Quota,
    DiskFull,
    Unreadable,
    Failed,
    Unseen,
    Outside,
    Damaged,
}

impl Unkept {
    pub fn as_str(self) -> &'static str {
        match self {
            Self::Unread => "it was moved, and there is no copy of it",
            Self::TooLarge => "it is larger than `changes.maxFile`",
            Self::Quota => "the user's `changes.quota` is used up",
            Self::DiskFull => "the disk is full",
            Self::Unreadable => "the user cannot read it",
            Self::Failed => "reading or storing it failed",
            Self::Unseen => "it changed before it could be copied",
            Self::Outside => "on lsm, only the workspace is copied ahead of time",
            Self::Damaged => "its copy is damaged or gone",
        }
    }
}

/// Why what happens below a directory is only counted.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Passed {
    Remade,
    Git,
    Scratch,
}

impl Passed {
    pub fn as_str(self) -> &'static str {
        match self {
            Self::Remade => "can be made again",
            Self::Git => "git's own data",
            Self::Scratch => "temporary files and tools' caches",
        }
    }
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
pub enum Content {
    /// A binary file has no `lines`.
    Kept {
        digest: Digest,
        lines: Option<u64>,
    },
    Missing(Unkept),
}

#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub enum Kind {
    File(Content),
    /// A symbolic link, with its target.
    Link(Vec<u8>),
    Directory,
    /// A directory whose entries are not followed. It can be moved back, and not made again.
    Opaque(Passed),
    Fifo,
    /// A socket or a device.
    Special,
}

#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub struct Node {
    pub kind: Kind,
    pub mode: u32,
    /// Its user and its group.
    pub owner: (u32, u32),
    pub links: u32,
    pub version: Version,
    /// The inode's change time, which no process can set.
    pub changed: i64,
}

#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub enum State {
    Absent,
    /// Something was there.
    Unknown(Unkept),
    Present(Node),
}

impl Node {
    pub fn identity(&self) -> Identity {
        self.version.identity
    }

    /// Equal for two looks at a file only if nothing at all was done to it between them.
    pub fn stamp(&self) -> (Version, i64) {
        (self.version, self.changed)
    }

    pub fn content(&self) -> Option<Content> {
        if let Kind::File(content) = self.kind { Some(content) } else { None }
    }

    pub fn digest(&self) -> Option<&Digest> {
        if let Kind::File(Content::Kept { digest, .. }) = &self.kind { Some(digest) } else { None }
    }

    pub fn is_directory(&self) -> bool {
        matches!(self.kind, Kind::Directory | Kind::Opaque(_))
    }

    pub fn has_other_names(&self) -> bool {
        self.content().is_some() && self.links > 1
    }

    /// Whether the two hold the same, whatever their modes.
    pub fn holds_same(&self, other: &Self) -> bool {
        match (&self.kind, &other.kind, self.digest().zip(other.digest())) {
            (_, _, Some((ours, theirs))) => ours == theirs,
            (Kind::File(_), Kind::File(_), None) => self.version == other.version,
            (Kind::Opaque(_), ..) | (_, Kind::Opaque(_), _) => {
                self.is_directory() && other.is_directory() && self.identity() == other.identity()
            }
            (ours, theirs, _) => ours == theirs,
        }
    }
}

impl State {
    pub fn node(&self) -> Option<&Node> {
        if let Self::Present(node) = self { Some(node) } else { None }
    }

    pub fn kind(&self) -> Option<&Kind> {
        self.node().map(|node| &node.kind)
    }

    pub fn digest(&self) -> Option<&Digest> {
        self.node()?.digest()
    }

    pub fn identity(&self) -> Option<Identity> {
        self.node().map(Node::identity)
    }

    pub fn is_absent(&self) -> bool {
        *self == Self::Absent
    }

    pub fn is_directory(&self) -> bool {
        self.node().is_some_and(Node::is_directory)
    }

    /// Whether a person would find no difference. Times do not count.
    pub fn is_same(&self, other: &Self) -> bool {
        match (self, other) {
            (Self::Absent, Self::Absent) => true,
            (Self::Present(ours), Self::Present(theirs)) => {
                ours.mode == theirs.mode && ours.holds_same(theirs)
            }
            _ => false,
        }
    }

    /// Why the store cannot give it back, if it is or may have been a file.
    pub fn unkept(&self) -> Option<Unkept> {
        match (self, self.kind()) {
            (Self::Unknown(why), _) | (_, Some(Kind::File(Content::Missing(why)))) => Some(*why),
            _ => None,
        }
    }

    /// Whether it is a file that there has been no need to read.
    pub fn is_unread(&self) -> bool {
        self.unkept() == Some(Unkept::Unread)
    }

    /// Gives a file this content. Anything else stays as it is.
    pub fn with_content(mut self, content: impl FnOnce(&Node) -> Content) -> Self {
        if let Self::Present(node @ Node { kind: Kind::File(_), .. }) = &mut self {
            node.kind = Kind::File(content(node));
        }
        self
    }
}
