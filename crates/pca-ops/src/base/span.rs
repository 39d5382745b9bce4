//! Measuring the work and the span of a computation, on one thread.
//!
//! The *work* is the time that one thread takes. The *span* is the longest chain of steps that must follow each
//! other, and so the time that any number of threads would take. Their ratio is the parallelism.
//! All parallel work goes through `split::join`, which here runs its halves in turn and notes the shorter as overlapped.

use std::cell::RefCell;
use std::time::{Duration, Instant};

/// One part of a computation.
#[derive(Clone, Debug)]
pub struct Lap {
    /// As [`begin_lap`] was given it.
    pub name: String,
    /// Its time on one thread.
    pub work: Duration,
    /// Its time on any number.
    pub span: Duration,
}

struct Record {
    start: Instant,
    /// The time that other threads could have taken over.
    overlapped: Duration,
    /// The work and the span so far, at the start of each lap.
    marks: Vec<Lap>,
}

impl Record {
    fn now(&self) -> (Duration, Duration) {
        let work = self.start.elapsed();
        (work, work - self.overlapped)
    }
}

thread_local! {
    static RECORD: RefCell<Option<Record>> = const { RefCell::new(None) };
}

/// Runs `computation` on this thread, cut up as for many, and returns its laps.
pub fn measure<R>(computation: impl FnOnce() -> R) -> (R, Vec<Lap>) {
    RECORD.set(Some(Record { start: Instant::now(), overlapped: Duration::ZERO, marks: Vec::new() }));
    begin_lap("start");
    let result = computation();
    begin_lap("end");
    let marks = RECORD.take().map_or(Vec::new(), |record| record.marks);
    let lap =
        |[from, to]: &[Lap; 2]| Lap { name: from.name.clone(), work: to.work - from.work, span: to.span - from.span };
    (result, marks.array_windows().map(lap).collect())
}

/// Ends a lap and begins the next, if a computation is being measured. It must be outside any `join`.
pub fn begin_lap(name: &str) {
    RECORD.with_borrow_mut(|record| {
        let Some(record) = record else { return };
        let (work, span) = record.now();
        record.marks.push(Lap { name: name.into(), work, span });
    });
}

pub(super) fn is_measuring() -> bool {
    RECORD.with_borrow(Option::is_some)
}

/// Runs two parts that could have run side by side.
pub(super) fn in_turn(first: &mut dyn FnMut(), second: &mut dyn FnMut()) {
    let span = || RECORD.with_borrow(|record| record.as_ref().map_or(Duration::ZERO, |record| record.now().1));
    let start = span();
    first();
    let middle = span();
    second();
    let shorter = (middle - start).min(span() - middle);
    RECORD.with_borrow_mut(|record| record.iter_mut().for_each(|record| record.overlapped += shorter));
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::base::split;

    #[test]
    fn the_shorter_half_of_each_join_is_left_out_of_the_span() {
        let unit = Duration::from_millis(2);
        let sleep = |units: u32| std::thread::sleep(units * unit);
        let ((), laps) = measure(|| {
            sleep(1);
            begin_lap("four halves");
            split::join(|| split::join(|| sleep(1), || sleep(3)), || split::join(|| sleep(2), || sleep(1)));
        });
        assert_eq!([&laps[0].name, &laps[1].name], ["start", "four halves"]);
        assert_eq!(laps[0].work, laps[0].span);
        // A sleep may last longer than was asked, so only these hold on a busy machine.
        assert!(laps[1].span >= 3 * unit && laps[1].work - laps[1].span >= 4 * unit);
    }
}
