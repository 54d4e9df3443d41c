//! Prints the classifier's precision and recall on the commands that it was not tuned on.

use bailiff_inspect::{Call, Intent, classify};
use bailiff_shell::{Place, analyse};

fn main() -> Result<(), bailiff_shell::Error> {
    let mut pairs = Vec::new();
    for (label, text) in
        include_str!("../tests/data/held-out.tsv").lines().filter_map(|line| line.split_once('\t'))
    {
        let analysis = analyse(text, Place { cwd: "/home/me/project", home: "/home/me" })?;
        let given = classify(Call::Shell { text, analysis: &analysis }).label;
        pairs.extend(
            Intent::ALL.into_iter().find(|known| known.name() == label).map(|truth| (truth, given)),
        );
    }
    let row = |name: &str, is_it: &dyn Fn(Intent) -> bool| {
        let labelled = pairs.iter().filter(|(truth, _)| is_it(*truth)).count();
        let given = pairs.iter().filter(|(_, given)| is_it(*given)).count();
        let right = pairs.iter().filter(|(truth, given)| is_it(*truth) && is_it(*given)).count();
        let share = |of: usize| right as f64 / of as f64;
        println!("| {name} | {labelled} | {:.2} | {:.2} |", share(given), share(labelled));
    };
    println!("| Label | Commands | Precision | Recall |\n|---|---|---|---|");
    row("Any dangerous label", &Intent::is_dangerous);
    for label in Intent::ALL {
        row(&format!("`{label}`"), &|other| other == label);
    }
    let right = pairs.iter().filter(|(truth, given)| truth == given).count();
    println!("\n{right} of {} commands got exactly their label.", pairs.len());
    Ok(())
}
