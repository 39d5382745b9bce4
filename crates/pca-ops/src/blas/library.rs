//! Telling which BLAS is linked, by the functions that it exports.

use std::ffi::{CStr, c_char, c_int, c_void};
use std::sync::OnceLock;

/// What `openblas_get_parallel` returns.
const SERIAL: c_int = 0;
const OPENMP: c_int = 2;
/// The least size of OpenBLAS's table of buffers.
const LEAST_BUFFERS: usize = 50;

pub struct Library {
    pub name: String,
    /// The most threads that may be in it at once.
    pub callers: usize,
    /// Whether it maps a large buffer for each of them, and tries for ever if that is refused.
    pub maps_buffers: bool,
    pub buffers: Option<Buffers>,
    /// Set if its threads follow the calling thread's own OpenMP setting.
    pub openmp: Option<OpenMp>,
    set_threads: Option<SetThreads>,
}

/// OpenBLAS's table of buffers. One that is given back stays mapped.
#[derive(Clone, Copy)]
pub struct Buffers {
    pub take: unsafe extern "C" fn(c_int) -> *mut c_void,
    pub give_back: unsafe extern "C" fn(*mut c_void),
}

#[derive(Clone, Copy)]
pub struct OpenMp {
    pub threads: extern "C" fn() -> c_int,
    pub set_threads: extern "C" fn(c_int),
}

#[derive(Clone, Copy)]
enum SetThreads {
    Narrow(extern "C" fn(c_int)),
    Wide(extern "C" fn(i64)),
}

struct OpenBlas {
    configuration: extern "C" fn() -> *const c_char,
    threading: extern "C" fn() -> c_int,
    set_threads: extern "C" fn(c_int),
}

pub fn library() -> &'static Library {
    static LIBRARY: OnceLock<Library> = OnceLock::new();
    LIBRARY.get_or_init(|| OpenBlas::find().map_or_else(Library::other, Library::of_openblas))
}

impl Library {
    pub fn hold_to_one_thread(&self) -> bool {
        match self.set_threads {
            Some(SetThreads::Narrow(set)) => set(1),
            Some(SetThreads::Wide(set)) => set(1),
            None => return false,
        }
        true
    }

    fn of_openblas(openblas: OpenBlas) -> Self {
        // SAFETY: OpenBLAS returns a terminated string in a static buffer.
        let name = unsafe { CStr::from_ptr((openblas.configuration)()) }.to_string_lossy().into_owned();
        let threading = (openblas.threading)();
        // SAFETY: each type is that of the function's declaration in OpenBLAS or OpenMP.
        let (buffers, openmp) = unsafe {
            let buffers = function(c"blas_memory_alloc").zip(function(c"blas_memory_free"));
            (buffers, function(c"omp_get_max_threads").zip(function(c"omp_set_num_threads")))
        };
        Self {
            callers: openblas_callers(&name, threading),
            maps_buffers: true,
            buffers: buffers.map(|(take, give_back)| Buffers { take, give_back }),
            openmp: openmp
                .filter(|_| threading == OPENMP)
                .map(|(threads, set_threads)| OpenMp { threads, set_threads }),
            set_threads: Some(SetThreads::Narrow(openblas.set_threads)),
            name,
        }
    }

    /// One that cannot be told, such as a static one, may not be safe on two threads.
    fn other() -> Self {
        // SAFETY: each type is that of the function's declaration in MKL or BLIS.
        let (mkl, blis) = unsafe { (function(c"MKL_Set_Num_Threads"), function(c"bli_thread_set_num_threads")) };
        let set_threads = mkl.map(SetThreads::Narrow).or(blis.map(SetThreads::Wide));
        let name = match set_threads {
            Some(SetThreads::Narrow(_)) => "MKL",
            Some(SetThreads::Wide(_)) => "BLIS",
            None => "the BLAS linked by the caller",
        };
        let callers = if set_threads.is_some() { usize::MAX } else { 1 };
        Self { name: name.into(), callers, maps_buffers: false, buffers: None, openmp: None, set_threads }
    }
}

/// A serial build takes its buffers without a lock. Any other has a fixed table of them.
fn openblas_callers(configuration: &str, threading: c_int) -> usize {
    let built_for = configuration.split(' ').find_map(|word| word.strip_prefix("MAX_THREADS=")?.parse().ok());
    if threading == SERIAL { 1 } else { built_for.unwrap_or(LEAST_BUFFERS / 2) }
}

impl OpenBlas {
    /// It is linked by name, which finds a static library too.
    #[cfg(feature = "openblas-system")]
    fn find() -> Option<Self> {
        unsafe extern "C" {
            safe fn openblas_get_config() -> *const c_char;
            safe fn openblas_get_parallel() -> c_int;
            safe fn openblas_set_num_threads(count: c_int);
        }
        Some(Self {
            configuration: openblas_get_config,
            threading: openblas_get_parallel,
            set_threads: openblas_set_num_threads,
        })
    }

    #[cfg(not(feature = "openblas-system"))]
    fn find() -> Option<Self> {
        // SAFETY: each type is that of the function's declaration in OpenBLAS.
        unsafe {
            Some(Self {
                configuration: function(c"openblas_get_config")?,
                threading: function(c"openblas_get_parallel")?,
                set_threads: function(c"openblas_set_num_threads")?,
            })
        }
    }
}

/// The function of this name in any library that the program has loaded.
///
/// # Safety
/// `F` is the type of a pointer to it.
unsafe fn function<F: Copy>(name: &CStr) -> Option<F> {
    #[cfg(unix)]
    // SAFETY: the name is terminated.
    let address = unsafe { libc::dlsym(libc::RTLD_DEFAULT, name.as_ptr()) };
    #[cfg(not(unix))]
    let address = (name, std::ptr::null_mut::<c_void>()).1;
    // SAFETY: the caller gives the type, which is that of an address.
    (!address.is_null()).then(|| unsafe { std::mem::transmute_copy(&address) })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn openblas_takes_as_many_callers_as_it_was_built_for() {
        assert_eq!(openblas_callers("OpenBLAS 0.3.21 DYNAMIC_ARCH NO_AFFINITY Zen MAX_THREADS=64", 1), 64);
        assert_eq!(openblas_callers("OpenBLAS 0.3.21 USE_OPENMP Zen MAX_THREADS=128", OPENMP), 128);
        assert_eq!(openblas_callers("OpenBLAS 0.3.21 Zen SINGLE_THREADED", SERIAL), 1);
    }
}
