//! The console's exports, in the formats of `audit export`.

use std::io::{self, Write};

use bailiff_exchange::export::csv;
use bailiff_ledger::{Error, Filter, Reader, Selection};

use bailiff_exchange::words::{host_name, ocsf_line};

use crate::ExportFormat;

/// Writes the records that match.
pub fn write_export(
    reader: &Reader,
    format: ExportFormat,
    filter: &Filter,
    out: &mut dyn Write,
) -> Result<(), Error> {
    match format {
        ExportFormat::Bundle => {
            let Filter { session, since, until, .. } = filter.clone();
            let selection = Selection { session, since, until, ..Selection::default() };
            reader.export_selection(&selection, out).map(drop)
        }
        ExportFormat::Csv => {
            // A download is opened in a spreadsheet, which misreads accents without the mark.
            write!(out, "\u{feff}{}", csv::header()).map_err(Error::Output)?;
            reader.query(filter, |record| {
                write!(out, "{}", csv::row(&record).map_err(io::Error::other)?)
            })
        }
        ExportFormat::Ocsf => {
            let host = host_name(reader)?;
            reader.query(filter, |record| {
                writeln!(out, "{}", ocsf_line(&record, &host).map_err(io::Error::other)?)
            })
        }
        ExportFormat::Jsonl => reader.query(filter, |record| writeln!(out, "{}", record.leaf)),
    }
}
