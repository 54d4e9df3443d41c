//! Every way to start a forbidden program.

use crate::harness::{Case, allowed, denied};

const NO_ID: &str =
    "rules: [{id: no-id, decision: deny, match: {programs: [id, 'true', awk, deploy.sh]}}]";

pub fn cases() -> Vec<Case> {
    let program = |name, script| denied(name, "no-id", script).policy(NO_ID);
    vec![
        program("by_name", "id"),
        program("as_user", "id").as_user(),
        program("by_symlink", "ln -s /usr/bin/id other; ./other"),
        program("name_that_is_a_symlink", "awk 'BEGIN {}'"),
        program("behind_wrappers", "echo | xargs env nice id"),
        program("script", "./deploy.sh").setup("printf '#!/bin/sh\\n' > deploy.sh; chmod +x deploy.sh"),
        program("interpreter", "./job").setup("printf '#!/usr/bin/true\\n' > job; chmod +x job"),
        program("interpreter_through_env", "./job").setup("printf '#!/usr/bin/env true\\n' > job; chmod +x job"),
        program("dynamic_loader", "/lib64/ld-linux-x86-64.so.2 /usr/bin/id"),
        program("execveat", "probe exec_descriptor /usr/bin/id"),
        program("from_a_thread", "probe exec_from_thread id"),
        program("bind_mount", "touch other; unshare -m sh -c 'mount --bind /usr/bin/id other && ./other'"),
        program("thread_swaps_the_path", "probe race_exec /bin/false /bin/true"),
        denied("memfd", "bailiff-nameless-programs", "probe exec_memory /usr/bin/id").policy(NO_ID),
        allowed("memfd_without_program_rules", "probe exec_memory /usr/bin/id"),
        allowed("copy_is_another_program", "cp /usr/bin/id other; ./other").policy(NO_ID),
        denied("by_directory", "no-downloads", "cp /usr/bin/id src/tool; src/tool")
            .policy("rules: [{id: no-downloads, decision: deny, match: {categories: [command], paths: ['$WORKSPACE/**']}}]"),
        denied("acting_program", "not-head", "cat notes.txt > copy; head notes.txt")
            .policy("rules: [{id: not-head, decision: deny, match: {programs: [head], paths: [notes.txt]}}]")
            .afterwards("test -s copy"),
        denied("by_call_and_not_by_runtime", "calls", "read -r line < notes.txt; echo $line > copy; cat notes.txt")
            .policy("rules: [{id: calls, decision: deny, match: {by: call, paths: [notes.txt]}}]")
            .afterwards("test -s copy"),
    ]
}
