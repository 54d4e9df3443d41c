#![no_main]
use bailiff_parser_checks::{request_target as target, write_seeds_if_asked};

libfuzzer_sys::fuzz_target!(
    init: write_seeds_if_asked(target::seeds, target::check),
    |input: &[u8]| {
        target::check(input);
    }
);
