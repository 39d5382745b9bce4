//! Letting no more threads into the BLAS at once than is safe.

use std::ffi::c_int;
use std::marker::PhantomData;
use std::sync::{Condvar, Mutex, MutexGuard, PoisonError};

use super::library::{Buffers, library};
use crate::base::{Error, Result, limits};

/// The address space that OpenBLAS maps for each thread that is in it, on x86-64. Elsewhere it is no more.
pub const BUFFER: usize = 130 << 20;
/// Beyond the first, buffers get at most one part in so many of the address space that is left.
const SHARE_OF_ROOM: usize = 8;

/// The places in the BLAS that are free. `None` until they have been counted.
struct Places {
    free: Mutex<Option<usize>>,
    freed: Condvar,
}

static PLACES: Places = Places { free: Mutex::new(None), freed: Condvar::new() };

impl Places {
    fn lock(&self) -> MutexGuard<'_, Option<usize>> {
        self.free.lock().unwrap_or_else(PoisonError::into_inner)
    }

    fn counted(&self, count: fn() -> Result<usize>) -> Result<MutexGuard<'_, Option<usize>>> {
        let mut free = self.lock();
        if free.is_none() {
            *free = Some(count()?);
        }
        Ok(free)
    }

    fn take(&self, count: fn() -> Result<usize>) -> Result<()> {
        let free = self.freed.wait_while(self.counted(count)?, |free| *free == Some(0));
        free.unwrap_or_else(PoisonError::into_inner).iter_mut().for_each(|free| *free -= 1);
        Ok(())
    }

    fn give_back(&self) {
        self.lock().iter_mut().for_each(|free| *free += 1);
        self.freed.notify_one();
    }
}

/// Counts the places. A fit does so before its threads begin to allocate.
pub fn prepare() -> Result<()> {
    PLACES.counted(count_places).map(drop)
}

/// Under a limit on the address space, the buffers are mapped here, while there is known to be room.
fn count_places() -> Result<usize> {
    let library = library();
    let Some(room) = limits::address_room().filter(|_| library.maps_buffers) else { return Ok(library.callers) };
    if room < BUFFER {
        return Err(Error::TooLarge(format!(
            "OpenBLAS needs {} MiB of address space, and the process's limit (ulimit -v or -d) leaves {} MiB",
            BUFFER >> 20,
            room >> 20
        )));
    }
    let Some(Buffers { take, give_back }) = library.buffers else {
        // Its buffers cannot be reached, but any large product maps the first.
        let square = ndarray::Array2::<f64>::zeros((256, 256));
        square.dot(&square);
        return Ok(1);
    };
    let count = (room / SHARE_OF_ROOM / BUFFER).clamp(1, library.callers);
    // SAFETY: each buffer is given back once, and no thread of ours is in the BLAS yet.
    unsafe { (0..count).map(|_| take(0)).collect::<Vec<_>>().into_iter().for_each(|buffer| give_back(buffer)) };
    Ok(count)
}

/// This thread's leave to call the BLAS and LAPACK. It must start no parallel work while it holds one.
pub struct Turn {
    /// The thread's own OpenMP setting, to be put back.
    openmp_threads: c_int,
    stays_on_its_thread: PhantomData<*const ()>,
}

impl Turn {
    /// Waits for a free place.
    pub fn take() -> Result<Self> {
        PLACES.take(count_places)?;
        let openmp_threads = library().openmp.map_or(1, |openmp| {
            let threads = (openmp.threads)();
            (openmp.set_threads)(1);
            threads
        });
        Ok(Self { openmp_threads, stays_on_its_thread: PhantomData })
    }
}

impl Drop for Turn {
    fn drop(&mut self) {
        library().openmp.iter().for_each(|openmp| (openmp.set_threads)(self.openmp_threads));
        PLACES.give_back();
    }
}

#[cfg(test)]
mod tests {
    use std::sync::atomic::{AtomicUsize, Ordering::SeqCst};

    use super::*;

    #[test]
    fn no_more_threads_are_inside_than_there_are_places() {
        let (places, inside) = (Places { free: Mutex::new(None), freed: Condvar::new() }, AtomicUsize::new(0));
        let visit = || {
            places.take(|| Ok(3)).unwrap();
            assert!(inside.fetch_add(1, SeqCst) < 3);
            std::thread::yield_now();
            inside.fetch_sub(1, SeqCst);
            places.give_back();
        };
        std::thread::scope(|scope| (0..12).for_each(|_| drop(scope.spawn(|| (0..200).for_each(|_| visit())))));
        assert_eq!(*places.lock(), Some(3));
    }
}
