//! How long each preset takes to parse and to compile, for the first session and for each further
//! one, and how much of its table they share.

use std::sync::Arc;
use std::time::{Duration, Instant};

use bailiff_policy::{Bindings, Compiled, Error, PRESETS, Policy};

const ROUNDS: usize = 40;

fn quickest<T>(work: impl Fn() -> Result<T, Error>) -> Result<(Duration, T), Error> {
    let (mut least, mut made) = (Duration::MAX, work()?);
    for _ in 0..ROUNDS {
        let started = Instant::now();
        made = work()?;
        least = least.min(started.elapsed());
    }
    Ok((least, made))
}

fn main() -> Result<(), Error> {
    let bindings = Bindings::new("/home/user", "/home/user/project");
    for preset in PRESETS {
        let (parsing, policy) = quickest(|| Policy::parse((*preset).into()).map(Arc::new))?;
        let started = Instant::now();
        let _first = Compiled::new(Arc::clone(&policy), Bindings::new("/root", "/srv/first"))?;
        let first = started.elapsed();
        let (naming, _) = quickest(|| policy.names(&bindings))?;
        let (binding, table) =
            quickest(|| Ok(Compiled::new(Arc::clone(&policy), bindings.clone())?.table().clone()))?;
        let sizes = Vec::from_iter(table.parts().map(|part| part.as_bytes().len() / 1000));
        println!(
            "{}: parsed in {parsing:.1?}, compiled in {first:.1?}, a further session in \
             {naming:.1?} + {binding:.1?}; {} kB shared, {} kB for the session",
            preset.name,
            sizes[0] + sizes[1],
            sizes[2]
        );
    }
    Ok(())
}
