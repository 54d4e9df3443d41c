//! The inputs that once failed.

use std::fs;

use bailiff_parser_checks::CHECKS;

#[test]
fn what_once_failed_passes() {
    let mut count = 0;
    for directory in fs::read_dir(concat!(env!("CARGO_MANIFEST_DIR"), "/failed")).unwrap() {
        let directory = directory.unwrap().path();
        let (_, check) = CHECKS.iter().find(|(name, _)| directory.ends_with(name)).unwrap();
        for file in directory.read_dir().unwrap().map(|file| file.unwrap().path()) {
            println!("{}", file.display());
            check(&fs::read(file).unwrap());
            count += 1;
        }
    }
    assert!(count > 0);
}
