//! Reading the next block while the last is in use.

use std::sync::mpsc;

use crate::base::Result;

/// Gives `consume` each of `count` blocks, while another thread has `fill` read the next.
pub fn overlapped<B: Send>(
    count: usize,
    buffers: [B; 2],
    fill: impl Fn(usize, &mut B) -> Result<()> + Send,
    mut consume: impl FnMut(usize, &B) -> Result<()>,
) -> Result<()> {
    std::thread::scope(|scope| {
        let ((give_back, empty), (deliver, full)) = (mpsc::channel(), mpsc::channel());
        buffers.into_iter().for_each(|buffer| drop(give_back.send(buffer)));
        scope.spawn(move || {
            for (number, mut buffer) in (0..count).zip(empty) {
                if deliver.send(fill(number, &mut buffer).map(|()| buffer)).is_err() {
                    break;
                }
            }
        });
        for (number, buffer) in full.into_iter().enumerate() {
            let buffer = buffer?;
            consume(number, &buffer)?;
            drop(give_back.send(buffer));
        }
        Ok(())
    })
}
