//! The limits on what is read, and the memory that the machine has.

use std::path::Path;

use crate::base::{Error, Result, limits};
use crate::blas;

/// The longest line of text: room for over a million numbers.
pub const LONGEST_LINE: usize = 32 << 20;

/// Compressed data may expand to this size whatever its ratio.
const FREE_EXPANSION: u64 = 48 << 20;
/// Beyond that, by this ratio. Real data stays far below it, and deflate reaches 1,032.
const GREATEST_RATIO: u64 = 250;

/// The cause, if this much data out of so little is a compression bomb.
pub fn bomb(expanded: u64, compressed: u64) -> Option<String> {
    (expanded > FREE_EXPANSION && expanded / GREATEST_RATIO > compressed).then(|| {
        format!("it expands more than {GREATEST_RATIO} times, as a compression bomb does: if it is genuine, store it uncompressed")
    })
}

/// Refuses sides that LAPACK cannot index, or whose vectors alone would not fit the machine.
pub fn check_sides(path: &Path, rows: usize, columns: usize) -> Result<()> {
    let needed = 24.0 * rows as f64 + 400.0 * columns as f64;
    let fault = if rows.max(columns) > i32::MAX as usize {
        format!("LAPACK's 32-bit integers allow a side of at most {}", i32::MAX)
    } else if needed > 1e8 && available_memory().is_some_and(|bytes| needed > bytes as f64) {
        format!("even a few vectors of that length would take {:.1} GiB of memory", needed / f64::from(1 << 30))
    } else {
        return Ok(());
    };
    Err(Error::TooLarge(format!("{}: the matrix is {rows} × {columns}, but {fault}", path.display())))
}

/// The bytes that a fit can count on: what Linux has available, within what is left of the limits of
/// its cgroups and of its address space. `None` on other systems.
pub fn available_memory() -> Option<usize> {
    // The BLAS's buffers and the threads' stacks take addresses too.
    let addresses = limits::address_room().map(|room| (room - room / 4).saturating_sub(blas::BUFFER * 3 / 4));
    limits::memory_room().into_iter().chain(addresses).min()
}
