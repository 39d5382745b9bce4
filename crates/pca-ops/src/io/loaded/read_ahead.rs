//! Reading the next block while the last is in use.

use std::sync::{Mutex, PoisonError, mpsc};

use crate::base::Result;

/// Gives `consume` each of `count` blocks, while another thread has `fill` read the next.
pub fn overlapped<B: Send>(
    count: usize,
    buffers: [B; 2],
    fill: impl Fn(usize, &mut B) -> Result<()> + Sync,
    mut consume: impl FnMut(usize, &B) -> Result<()>,
) -> Result<()> {
    let buffers = buffers.map(Mutex::new);
    let buffer = |number: usize| buffers[number % 2].lock().unwrap_or_else(PoisonError::into_inner);
    in_turn(count, &|number| fill(number, &mut buffer(number)), &mut |number| consume(number, &buffer(number)))
}

/// Calls `consume` for each number after `fill`, which runs on a thread of its own and at most one number ahead.
fn in_turn(
    count: usize,
    fill: &(dyn Fn(usize) -> Result<()> + Sync),
    consume: &mut dyn FnMut(usize) -> Result<()>,
) -> Result<()> {
    std::thread::scope(|scope| {
        // With no room in the channel, a block is handed over only once the one before it has been used.
        let (deliver, filled) = mpsc::sync_channel(0);
        let reader = std::thread::Builder::new()
            .spawn_scoped(scope, move || (0..count).try_for_each(|number| deliver.send(fill(number))));
        if reader.is_err() {
            return (0..count).try_for_each(|number| fill(number).and_then(|()| consume(number)));
        }
        filled.into_iter().enumerate().try_for_each(|(number, filled)| filled.and_then(|()| consume(number)))
    })
}
