//! Which files a program reads and writes.

use super::file_table::{self, Operands};
use super::{Options, listed};
use crate::arg::Arg;
use crate::limits::{Budget, Result};
use crate::path::file_name;

#[derive(Default)]
pub(crate) struct Files {
    pub reads: Vec<Arg>,
    pub writes: Vec<Arg>,
}

pub(crate) fn files(name: &str, args: &[Arg], budget: &Budget) -> Result<Files> {
    if name == "dd" {
        let operands =
            |key| args.iter().filter_map(move |arg| Some(arg.piece(arg.value.strip_prefix(key)?)));
        return Ok(Files { reads: operands("if=").collect(), writes: operands("of=").collect() });
    }
    let mut files = Files::default();
    let Some(user) = file_table::lookup(name) else { return Ok(files) };
    // What follows the first operand of xargs belongs to another program.
    let options = match name {
        "xargs" => Options::leading(args, user.valued).0,
        _ => Options::parse(args, user.valued),
    };
    if options.only_informs() {
        return Ok(files);
    }
    if !options.has(user.inert) {
        files.add_operands(user.operands, &options, budget)?;
    }
    if options.has(user.in_place) {
        files.writes.clone_from(&files.reads);
    }
    if name.ends_with("awk") {
        files.reads.retain(|operand| !operand.value.contains('='));
    }
    if name == "curl" {
        files.reads.extend(curl_uploads(&options));
    }
    files.reads.extend(options.values(user.reads).cloned());
    files.writes.extend(options.values(user.writes).cloned());
    Ok(files)
}

impl Files {
    fn add_operands(
        &mut self,
        kind: Operands,
        options: &Options<'_>,
        budget: &Budget,
    ) -> Result<()> {
        let mut operands = options.operands.iter().copied().cloned();
        match kind {
            Operands::Read => self.reads.extend(operands),
            Operands::Written => self.writes.extend(operands),
            Operands::Script => self.reads.extend(operands.next()),
            Operands::InputOutput => {
                self.reads.extend(operands.next());
                self.writes.extend(operands.next());
            }
            Operands::PatternFirst(unless) => {
                self.reads.extend(operands.skip(usize::from(!options.has(unless))))
            }
            Operands::Copied | Operands::Moved | Operands::Transferred => {
                self.add_copy(kind, options, budget)?
            }
            Operands::NotFiles => {}
        }
        Ok(())
    }

    fn add_copy(&mut self, kind: Operands, options: &Options<'_>, budget: &Budget) -> Result<()> {
        let directory = options.value("t target-directory");
        let (destination, sources) = match (directory, &options.operands[..]) {
            (Some(directory), sources) => (directory, sources),
            (None, [sources @ .., last]) if !sources.is_empty() => (*last, sources),
            _ => return Ok(()),
        };
        let is_local = |arg: &Arg| {
            let start = arg.value.split('/').next().unwrap_or("");
            !matches!(kind, Operands::Transferred) || !start.contains(':')
        };
        if !matches!(kind, Operands::Moved) {
            self.reads.extend(sources.iter().copied().filter(|source| is_local(source)).cloned());
        }
        if destination.literal().is_none() || !is_local(destination) {
            return Ok(());
        }
        let into_directory = directory.is_some()
            || sources.len() > 1
            || destination.value.ends_with('/')
            || listed(". ..", file_name(&destination.value));
        if !into_directory {
            self.writes.push(destination.clone());
            return Ok(());
        }
        budget.spend_bytes(destination.value.len().saturating_mul(sources.len()))?;
        self.writes.extend(sources.iter().map(|source| {
            source.piece(&format!("{}/{}", destination.value, file_name(&source.value)))
        }));
        Ok(())
    }
}

/// The files in `-d @file`, `--data-urlencode name@file` and `-F name=@file;type=..`.
fn curl_uploads(options: &Options<'_>) -> impl Iterator<Item = Arg> {
    let data = options.values("d data data-ascii data-binary json H header");
    let data = data.filter_map(|arg| Some(arg.piece(arg.value.strip_prefix('@')?)));
    let encoded = options.values("data-urlencode").filter_map(|arg| {
        let (name, file) = arg.value.split_once('@')?;
        (!name.contains('=')).then(|| arg.piece(file))
    });
    let forms = options.values("F form").filter_map(|arg| {
        let file = arg.value.split_once('=')?.1.strip_prefix(['@', '<'])?;
        Some(arg.piece(file.split(';').next()?))
    });
    data.chain(encoded).chain(forms)
}
