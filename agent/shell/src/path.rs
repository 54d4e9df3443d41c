//! Paths, by their text alone.

/// Joins `path` to `cwd`, drops `.` and repeated slashes, and resolves `..` without following
/// links. Only the root ends in a slash.
pub fn normalise(cwd: &str, path: &str) -> String {
    let base = if path.starts_with('/') { "" } else { cwd };
    let mut normal = String::with_capacity(base.len() + path.len() + 1);
    for component in base.split('/').chain(path.split('/')) {
        match component {
            "" | "." => {}
            ".." => normal.truncate(normal.rfind('/').unwrap_or(0)),
            name => normal.extend(["/", name]),
        }
    }
    if normal.is_empty() {
        normal.push('/');
    }
    normal
}

/// Like [`normalise`], but under `/?` if the directory is unknown, which `..` cannot leave.
pub(crate) fn resolve(cwd: Option<&str>, path: &str) -> String {
    match cwd {
        None if !path.starts_with('/') => normalise("/?", &normalise("/", path)[1..]),
        _ => normalise(cwd.unwrap_or("/"), path),
    }
}

pub(crate) fn file_name(path: &str) -> &str {
    path.trim_end_matches('/').rsplit('/').next().unwrap_or(path)
}
