//! Getting on with the system's limits: OpenBLAS's own threads, and running out of address space.

use std::alloc::{GlobalAlloc, Layout, System};
use std::ffi::{CStr, c_char, c_int};
use std::sync::OnceLock;
use std::sync::atomic::{AtomicBool, Ordering};

/// OpenBLAS starts a thread for each core as it is loaded. We give them no work, but each spins for a
/// while, and maps a large buffer or tries to for ever. So until `main` the process is held to one core.
#[used]
#[unsafe(link_section = ".preinit_array")]
static BEFORE_LIBRARIES: extern "C" fn(c_int, Words, Words) = before_libraries;

type Words = *const *const c_char;

static ALLOWED_CORES: OnceLock<libc::cpu_set_t> = OnceLock::new();

extern "C" fn before_libraries(_: c_int, arguments: Words, environment: Words) {
    make_room_for_openmp(arguments, environment);
    // SAFETY: zero bytes are an empty set, and each call is given the size of its set.
    unsafe {
        let (mut allowed, mut present): (libc::cpu_set_t, libc::cpu_set_t) = std::mem::zeroed();
        let core = usize::try_from(libc::sched_getcpu()).ok().filter(|&core| core < libc::CPU_SETSIZE as usize);
        if let Some(core) = core
            && libc::sched_getaffinity(0, size_of_val(&allowed), &mut allowed) == 0
        {
            libc::CPU_SET(core, &mut present);
            ALLOWED_CORES.get_or_init(|| allowed);
            libc::sched_setaffinity(0, size_of_val(&present), &present);
        }
    }
}

/// The OpenMP build maps a buffer for each core as it is loaded, unless the environment says otherwise, and
/// it is too early to change that. So under a limit the program starts again, and refuses if not one buffer fits.
fn make_room_for_openmp(arguments: Words, environment: Words) {
    const OPENMP: c_int = 2;
    const BUFFER: usize = 136 << 20;
    const ONE_THREAD: &CStr = c"OMP_NUM_THREADS=1";
    // SAFETY: the function has this type in OpenBLAS, and only returns a constant. The loader's lists of
    // terminated words end with a null, as ours does. The mapping is our own.
    unsafe {
        let threading: Option<extern "C" fn() -> c_int> =
            std::mem::transmute(libc::dlsym(libc::RTLD_DEFAULT, c"openblas_get_parallel".as_ptr()));
        let is_limited = limit(libc::RLIMIT_AS).or(limit(libc::RLIMIT_DATA)).is_some();
        if !is_limited || threading.is_none_or(|threading| threading() != OPENMP) {
            return;
        }
        if (*environment).is_null() || CStr::from_ptr(*environment) != ONE_THREAD {
            let others = (0..).map(|at| *environment.add(at)).take_while(|word| !word.is_null());
            let words: Vec<_> = [ONE_THREAD.as_ptr()].into_iter().chain(others).chain([std::ptr::null()]).collect();
            libc::execve(c"/proc/self/exe".as_ptr(), arguments, words.as_ptr());
        }
        let access = libc::PROT_READ | libc::PROT_WRITE;
        let kind = libc::MAP_PRIVATE | libc::MAP_ANONYMOUS;
        match libc::mmap(std::ptr::null_mut(), BUFFER, access, kind, -1, 0) {
            libc::MAP_FAILED => exit_for_want_of_memory(),
            start => libc::munmap(start, BUFFER),
        };
    }
}

fn limit(resource: libc::__rlimit_resource_t) -> Option<libc::rlim_t> {
    let mut limit = libc::rlimit { rlim_cur: 0, rlim_max: 0 };
    // SAFETY: the call only fills in the two numbers.
    let is_known = unsafe { libc::getrlimit(resource, &mut limit) } == 0;
    Some(limit.rlim_cur).filter(|&bytes| is_known && bytes != libc::RLIM_INFINITY)
}

/// The first thing that `main` does.
pub fn begin() {
    // SAFETY: the set has the size given, and the handler makes only safe calls.
    unsafe {
        if let Some(allowed) = ALLOWED_CORES.get() {
            libc::sched_setaffinity(0, size_of_val(allowed), allowed);
        }
        // Each of malloc's arenas sets 64 MiB of addresses aside, and there may be one for each thread.
        if let Some(bytes) = limit(libc::RLIMIT_AS) {
            libc::mallopt(libc::M_ARENA_MAX, (bytes >> 30).clamp(1, 1024) as c_int);
        }
        libc::signal(libc::SIGABRT, on_abort as extern "C" fn(c_int) as libc::sighandler_t);
    }
}

/// Large arrays are refused with an error. For any other allocation that fails, Rust aborts.
extern "C" fn on_abort(_: c_int) {
    if RAN_OUT.load(Ordering::Relaxed) {
        exit_for_want_of_memory();
    }
}

fn exit_for_want_of_memory() -> ! {
    const MESSAGE: &str = "error: out of memory: raise the process's limit (ulimit -v), or pass a smaller --memory\n";
    // SAFETY: both calls are safe in a signal handler, and the message has this length.
    unsafe {
        libc::write(libc::STDERR_FILENO, MESSAGE.as_ptr().cast(), MESSAGE.len());
        libc::_exit(1)
    }
}

static RAN_OUT: AtomicBool = AtomicBool::new(false);

/// The system's allocator, with a record of whether it has failed.
struct Watched;

#[global_allocator]
static ALLOCATOR: Watched = Watched;

fn watched(start: *mut u8) -> *mut u8 {
    if start.is_null() {
        RAN_OUT.store(true, Ordering::Relaxed);
    }
    start
}

// SAFETY: every call goes on to `System` unchanged.
unsafe impl GlobalAlloc for Watched {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        // SAFETY: the caller's contract is that of `System`.
        watched(unsafe { System.alloc(layout) })
    }

    unsafe fn alloc_zeroed(&self, layout: Layout) -> *mut u8 {
        // SAFETY: as above.
        watched(unsafe { System.alloc_zeroed(layout) })
    }

    unsafe fn realloc(&self, start: *mut u8, layout: Layout, size: usize) -> *mut u8 {
        // SAFETY: as above.
        watched(unsafe { System.realloc(start, layout, size) })
    }

    unsafe fn dealloc(&self, start: *mut u8, layout: Layout) {
        // SAFETY: as above.
        unsafe { System.dealloc(start, layout) }
    }
}
