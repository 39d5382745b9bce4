//! Text tables as people save them. The layout is guessed from the first megabyte, and every row is
//! then held to it. Every line is a row, or is accounted for in a note. It imports `text` and `loaded`, and no other format.

mod columns;
mod doubts;
mod fields;
mod guess;
mod header;
mod number;
mod preamble;
mod rows;
mod sample;
mod tally;

#[cfg(feature = "parquet")]
pub use columns::Columns;

use super::contents::Contents;
use super::labels::Labels;
use super::limits::check_sides;
use super::loaded::{DenseSink, Plan, no_rows};
use super::options::TableOptions;
use super::text::{Text, quoted};
use crate::base::{Error, Result, Scalar};
use crate::blocks::Block;
use columns::Role;
use doubts::LargestRows;
use guess::{Guess, guess};
use rows::{Parser, Rows};
use tally::{Located, Tally};

/// What spreadsheets call a last row that sums up the others.
const TOTALS: [&str; 8] = ["total", "totals", "grand total", "sum", "summe", "gesamt", "average", "mean"];

/// Gives `take` each chunk's rows, with the number of those that count.
fn for_each_chunk<T: Scalar>(
    text: &mut Text,
    parser: &Parser,
    (options, plan): (&TableOptions, Plan),
    mut take: impl FnMut(&Rows<T>, usize) -> Result<()> + Send,
) -> Result<Tally> {
    let mut tally = Tally::new(text.lines_taken(), options.max_rows);
    let name = text.name.clone();
    let located = |Located(line, message)| Error::Format { path: name.clone(), line: Some(line), message };
    let cut = |bytes: &[u8]| parser.separator.last_record_end(bytes);
    let outcome = text.parse(
        plan.block,
        &cut,
        |chunk| Ok(parser.parse::<T>(chunk)),
        |rows, chunk| {
            take(&rows, tally.add(&rows, chunk).map_err(located)?)?;
            // Only an error stops the reading.
            if tally.is_cut { Err(Error::Cancelled) } else { Ok(Ok(())) }
        },
    );
    match outcome {
        Ok(()) | Err(Error::Cancelled) => tally.finish().map_err(located).map(|()| tally),
        Err(error) => Err(error),
    }
}

/// Takes what is known of the columns, and some rows.
pub type Emit<'a> = &'a mut (dyn FnMut(&Contents, Block<'_>) -> Result<()> + Send);

/// `again` opens the text anew: a share of the rows cannot be told before they have been counted.
pub fn read<T: Scalar>(
    mut text: Text,
    again: &dyn Fn() -> Result<Text>,
    options: &TableOptions,
    plan: Plan,
    mut emit: Option<Emit<'_>>,
) -> Result<Contents> {
    let matching = if plan.transpose { &[] } else { &options.matching[..] };
    let Guess { parser, mut notes, mut warnings, comment_lines, announced_rows } = guess(&mut text, options, matching)?;
    let columns = &parser.columns;
    let name_of = |j: usize| columns.names.as_ref().map_or((j + 1).to_string(), |names| names[j].clone());
    let mut labels = Labels::new(columns.with_role(Role::Label).map(name_of).collect());
    let column_names = columns.names.as_ref().map(|_| columns.data.iter().map(|&j| name_of(j)).collect());
    let without_rows = Contents { column_names, ..Contents::unnamed(no_rows(columns.data.len())) };
    if plan.share.is_empty() && !plan.transpose {
        return Ok(Contents { labels, notes, warnings, ..without_rows });
    }
    let mut count = None;
    if !plan.share.is_whole() && !plan.transpose {
        let mut text = again()?;
        guess(&mut text, options, matching)?;
        count = Some(for_each_chunk::<T>(&mut text, &parser, (options, plan), |_, _| Ok(()))?.rows);
    }
    let kept = count.map(|count| plan.rows(count));
    let mut sink = DenseSink::new(plan, false, columns.data.len(), count);
    if let (None, Some(bytes)) = (count, text.size) {
        // A cell takes two bytes at least.
        sink = sink.with_room(usize::try_from(bytes / 2).unwrap_or(0));
    }
    let (mut last_name, mut largest) = (None, LargestRows::default());
    let tally = for_each_chunk(&mut text, &parser, (options, plan), |rows: &Rows<T>, count| {
        let mut start = 0;
        for (at, (row, &end)) in (sink.lines()..).zip(&rows.label_ends[..count]).enumerate() {
            let own = &rows.labels[std::mem::replace(&mut start, end)..end];
            if (plan.labels || plan.transpose) && kept.as_ref().is_none_or(|kept| kept.contains(&row)) {
                labels.push_row(own)?;
            }
            let name = || Labels::first(own).map_or(String::new(), |name| format!(" ({})", quoted(name)));
            largest.add(rows.sizes[at], || format!("row {}{}", row + 1, name()));
            if at + 1 == count {
                last_name = Labels::first(own).map(String::from);
            }
        }
        sink.push(&rows.values[..count * columns.data.len()])?;
        emit.iter_mut().try_for_each(|emit| sink.drain(&mut |block| emit(&without_rows, block)))
    })?;
    if let Some(word) = last_name.filter(|word| TOTALS.contains(&word.trim_end_matches(':').to_lowercase().as_str())) {
        let cause = format!(
            "the last row is named {word:?}, as a row of totals is: pass {} to Reader::max_rows, or rename it if it is a sample",
            tally.rows - 1
        );
        return Err(Error::format(&text.name, cause));
    }
    notes.extend(tally.notes(comment_lines));
    warnings.extend(largest.warning(tally.rows));
    let announced = announced_rows.filter(|&rows| rows != tally.rows && !tally.is_cut);
    warnings
        .extend(announced.map(|rows| format!("the first line announces {rows} rows, but there are {}", tally.rows)));
    let contents = Contents { loaded: sink.finish()?, labels, notes, warnings, ..without_rows };
    check_sides(&text.name, contents.loaded.shape().0, contents.loaded.shape().1)?;
    if plan.transpose { swap_names(contents, plan)?.matching(options, plan, &text.name) } else { Ok(contents) }
}

/// For a transposed table: the first labels name the columns, and the header labels the rows.
fn swap_names(mut contents: Contents, plan: Plan) -> Result<Contents> {
    let header = contents.column_names.take();
    let labels = std::mem::take(&mut contents.labels);
    if let Some(header) = header {
        contents.labels = Labels::of_columns(vec![String::new()], &[header[plan.rows(header.len())].to_vec()])?;
    }
    if !labels.names().is_empty() {
        let names = labels.rows().map(|row| row.map(|mut row| row.swap_remove(0)));
        contents.column_names = Some(names.collect::<Result<_>>()?);
    }
    Ok(contents)
}
