#!/bin/bash
# run.sh SECONDS [TARGET...]
# Fuzzes each target, or all of them, for that long. Fails if any finds a fault. FUZZ_BUILT=1 skips the build.
set -euo pipefail
cd "$(dirname "$0")/../.."
seconds=$1
shift
work=$PWD/target/fuzz
programs=$work/$(rustc --print host-tuple)/release
export PATH=$work/tools/bin:$PATH

build() {
    command -v cargo-fuzz >/dev/null || cargo install --locked --debug --root "$work/tools" cargo-fuzz
    # The same versions as the product has.
    cp Cargo.lock tests/fuzz/
    # The parsers are safe Rust, so a sanitizer would only slow them down.
    cargo fuzz build --fuzz-dir tests/fuzz --target-dir "$work" --sanitizer none --codegen-units 16
}

# A hook looks up the paths that its payload names, so a fuzzer sees only its own files.
fuzz() {
    mkdir -p "$work/found/$1" "$work/corpus/$1"
    WRITE_SEEDS=$work/corpus/$1 "$programs/$1" >"$work/$1.log" 2>&1 || return
    nice -n 19 bwrap --unshare-all --die-with-parent --clearenv --setenv HOME /h \
        --ro-bind /usr /usr --symlink usr/lib /lib --symlink usr/lib64 /lib64 --dev /dev --proc /proc --tmpfs /tmp \
        --ro-bind "$programs/$1" /fuzzer --bind "$work/corpus/$1" /corpus --bind "$work/found/$1" /found \
        /fuzzer /corpus -artifact_prefix=/found/ -max_total_time="$seconds" -max_len=16384 \
        -timeout=30 -rss_limit_mb=512 -print_final_stats=1 >"$work/$1.log" 2>&1
}

[ -n "${FUZZ_BUILT:-}" ] || build
[ $# -gt 0 ] || mapfile -t all < <(basename -s .rs tests/fuzz/targets/*.rs)
status=0
for target in "$@" "${all[@]}"; do
    if fuzz "$target"; then
        echo "$target: $(grep '^Done' "$work/$target.log")"
    else
        status=1
        echo "$target: FAILED; see $work/$target.log and $work/found/$target"
    fi
done
exit $status
