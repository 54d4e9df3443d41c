//! Programs that read or write the files that they are given.
//!
//! An option that takes a value must be in `valued`, or the value is mistaken for a file.

#[derive(Clone, Copy)]
pub(super) enum Operands {
    Read,
    Written,
    /// The first is read, and the rest are its arguments.
    Script,
    /// The first is read and the second written.
    InputOutput,
    /// All are read but the first, which is a pattern or a program unless one of these options is.
    PatternFirst(&'static str),
    Copied,
    /// As `Copied`, but `host:path` is on another machine.
    Transferred,
    Moved,
    NotFiles,
}

#[derive(Clone, Copy)]
pub(super) struct FileUser {
    pub operands: Operands,
    pub valued: &'static str,
    /// Options whose value is a file that is read.
    pub reads: &'static str,
    /// Options whose value is a file that is written.
    pub writes: &'static str,
    /// Options with which the operands are not opened.
    pub inert: &'static str,
    /// Options with which the files read are also written.
    pub in_place: &'static str,
}

pub(super) fn lookup(name: &str) -> Option<FileUser> {
    use Operands::*;
    let user = |operands, valued| FileUser {
        operands,
        valued,
        reads: "",
        writes: "",
        inert: "",
        in_place: "",
    };
    Some(match name {
        "cat" | "zcat" | "rev" | "more" | "wc" | "md5sum" | "sha1sum" | "sha256sum"
        | "sha512sum" | "cksum" | "comm" => user(Read, ""),
        "tac" => user(Read, "s separator"),
        "head" | "tail" => user(Read, "n c s lines bytes pid sleep-interval"),
        "less" => user(Read, "b h j k o O p P t T x y z pattern"),
        "bat" | "batcat" => user(Read, "l r H m language line-range style theme file-name"),
        "nl" => user(Read, "b d f h i l n s v w"),
        "od" => user(Read, "A j N S t w? format"),
        "hexdump" | "hd" => user(Read, "e f n s"),
        "strings" => user(Read, "n t e T s bytes"),
        "base64" | "base32" | "fold" | "fmt" => user(Read, "w wrap width"),
        "cut" => user(Read, "b c d f bytes characters delimiter fields output-delimiter"),
        "paste" => user(Read, "d delimiters"),
        "column" => user(Read, "c s o N"),
        "cmp" => user(Read, "i n"),
        "diff" => {
            user(Read, "C U F I L S W x X D label exclude exclude-from ignore-matching-lines")
        }
        "sort" => FileUser {
            writes: "o output",
            ..user(Read, "k o S t T key output field-separator buffer-size parallel")
        },
        "uniq" => user(InputOutput, "f s w skip-fields skip-chars check-chars"),
        "xxd" => user(InputOutput, "c g l n o s"),
        "grep" | "egrep" | "fgrep" | "zgrep" => FileUser {
            reads: "f file exclude-from",
            ..user(
                PatternFirst("e f regexp file"),
                "e f m A B C d D regexp file max-count after-context before-context context \
                include exclude exclude-dir exclude-from label directories devices binary-files",
            )
        },
        "rg" => FileUser {
            reads: "f file",
            inert: "files type-list",
            ..user(
                PatternFirst("e f regexp file"),
                "e f g j m r t A B C d E M T regexp file glob iglob type type-not type-add \
                replace max-count max-depth max-columns max-filesize threads context after-context \
                before-context encoding color colors sort sortr ignore-file pre pre-glob engine",
            )
        },
        "sed" => FileUser {
            reads: "f file",
            in_place: "i in-place",
            ..user(PatternFirst("e f expression file"), "e f l i? expression file line-length")
        },
        "awk" | "gawk" | "mawk" | "nawk" => FileUser {
            reads: "f file",
            ..user(PatternFirst("e f source file"), "e f i v F source file assign field-separator")
        },
        "jq" => FileUser {
            reads: "f from-file slurpfile rawfile",
            inert: "n null-input args jsonargs",
            ..user(
                PatternFirst("f from-file"),
                "f L from-file indent arg+ argjson+ slurpfile+ rawfile+",
            )
        },
        "source" | "." => user(Script, ""),
        "tee" => user(Written, ""),
        "truncate" => user(Written, "s r size reference"),
        "cp" => FileUser {
            inert: "l s link symbolic-link",
            ..user(Copied, "t S target-directory suffix")
        },
        "install" => FileUser {
            inert: "d directory",
            ..user(Copied, "g m o t S group mode owner target-directory suffix")
        },
        "mv" => user(Moved, "t S target-directory suffix"),
        "scp" => user(Transferred, "c D F i J l o P S X"),
        "rsync" => FileUser {
            inert: "n dry-run list-only",
            ..user(
                Transferred,
                "e f B T M rsh filter exclude include exclude-from include-from files-from \
                chmod chown port timeout bwlimit link-dest backup-dir log-file password-file rsync-path",
            )
        },
        "curl" => FileUser {
            reads: "T upload-file K config",
            writes: "o output",
            ..user(
                NotFiles,
                "A b c C d D e E F H K m o r T u U w x X data data-ascii data-binary data-raw \
                data-urlencode json form form-string header upload-file config output user request",
            )
        },
        "wget" => FileUser {
            reads: "i input-file post-file body-file",
            writes: "O output-document",
            ..user(NotFiles, "i o O P U input-file post-file body-file output-document")
        },
        "xargs" => {
            FileUser { reads: "a arg-file", ..user(NotFiles, super::wrapper_table::XARGS_VALUED) }
        }
        _ => return None,
    })
}
