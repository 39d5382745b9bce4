//! Reading the next block while the last is in use.

use std::sync::{Mutex, PoisonError, mpsc};

use crate::base::{Result, split};
use crate::io::disk::Readers;

/// Up to so many threads, one more keeps up with them by itself, and none of them waits for the disk.
const FEW_THREADS: usize = 2;

type Fill<'a> = &'a (dyn Fn(usize, Readers) -> Result<()> + Sync);
type Consume<'a> = &'a mut dyn FnMut(usize) -> Result<()>;

/// Gives `consume` each of `count` blocks, while other threads have `fill` read the next.
pub fn overlapped<B: Send>(
    count: usize,
    buffers: [B; 2],
    fill: impl Fn(usize, &mut B, Readers) -> Result<()> + Sync,
    mut consume: impl FnMut(usize, &B) -> Result<()>,
) -> Result<()> {
    let buffers = buffers.map(Mutex::new);
    let buffer = |number: usize| buffers[number % 2].lock().unwrap_or_else(PoisonError::into_inner);
    let in_turn = if split::threads() > FEW_THREADS { with_the_pool } else { with_a_reader };
    in_turn(count, &|number, readers| fill(number, &mut buffer(number), readers), &mut |number| {
        consume(number, &buffer(number))
    })
}

fn with_the_pool(count: usize, fill: Fill<'_>, consume: Consume<'_>) -> Result<()> {
    let fill = |number: usize| if number < count { fill(number, Readers::Pool) } else { Ok(()) };
    fill(0)?;
    (0..count).try_for_each(|number| {
        let (mut consumed, mut filled) = (Ok(()), Ok(()));
        split::beside(&mut || consumed = consume(number), &mut || filled = fill(number + 1));
        consumed.and(filled)
    })
}

/// `fill` runs on a thread of its own, and at most one number ahead.
fn with_a_reader(count: usize, fill: Fill<'_>, consume: Consume<'_>) -> Result<()> {
    let fill = |number: usize| fill(number, Readers::ThisThread);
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
