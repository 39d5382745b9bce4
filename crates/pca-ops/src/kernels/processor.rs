//! What this processor can run, and its caches.

use std::sync::LazyLock;

use pulp::Arch;

/// The kernel sets that this processor can run, fastest first.
pub(crate) fn available() -> Vec<(&'static str, Arch)> {
    let sets = [
        #[cfg(any(target_arch = "x86", target_arch = "x86_64"))]
        pulp::x86::V4::try_new().map(|simd| ("avx512", Arch::V4(simd))),
        #[cfg(any(target_arch = "x86", target_arch = "x86_64"))]
        pulp::x86::V3::try_new().map(|simd| ("avx2", Arch::V3(simd))),
        #[cfg(target_arch = "aarch64")]
        pulp::aarch64::Neon::try_new().map(|simd| ("neon", Arch::Neon(simd))),
        Some(("portable", Arch::Scalar)),
    ];
    sets.into_iter().flatten().collect()
}

static CHOSEN: LazyLock<(&str, Arch)> = LazyLock::new(|| {
    let (sets, wanted) = (available(), std::env::var("PCA_KERNEL").unwrap_or_default());
    *sets.iter().find(|(name, _)| *name == wanted).unwrap_or(&sets[0])
});

/// The vector kernels in use: `avx512`, `avx2`, `neon` or `portable`.
///
/// They are the fastest that the processor can run, unless the environment variable `PCA_KERNEL`
/// names another set that it can run.
pub fn kernel() -> &'static str {
    CHOSEN.0
}

/// The instruction set of [`kernel`].
pub fn arch() -> Arch {
    CHOSEN.1
}

/// Runs `work`, which must be `#[inline(always)]`, compiled for the instruction set of [`kernel`].
///
/// The bound makes the closure `FnOnce`. Any other is called through a shim that may not be
/// inlined, and then silently loses the instruction set.
#[inline(always)]
pub fn vectorized<R>(work: impl FnOnce() -> R) -> R {
    arch().dispatch(work)
}

/// The bytes of a core's second-level cache, or a small guess. It may steer prefetching, but never
/// the order of a sum.
pub(super) fn second_level_cache() -> usize {
    static BYTES: LazyLock<usize> = LazyLock::new(|| {
        #[cfg(all(target_os = "linux", target_env = "gnu"))]
        // SAFETY: `sysconf` only reads a setting.
        if let Ok(bytes @ 1..) = usize::try_from(unsafe { libc::sysconf(libc::_SC_LEVEL2_CACHE_SIZE) }) {
            return bytes;
        }
        256 << 10
    });
    *BYTES
}

macro_rules! prefetcher {
    ($name:ident, $hint:ident, $level:literal) => {
        #[doc = concat!("Asks for the line at `address`, which need not be valid, in the ", $level, "-level cache.")]
        #[inline(always)]
        pub(crate) fn $name<P>(address: *const P) {
            #[cfg(target_arch = "x86_64")]
            // SAFETY: SSE is part of x86-64, and a prefetch never faults.
            unsafe {
                std::arch::x86_64::_mm_prefetch::<{ std::arch::x86_64::$hint }>(address.cast());
            }
            #[cfg(not(target_arch = "x86_64"))]
            let _ = address;
        }
    };
}

prefetcher!(prefetch_near, _MM_HINT_T0, "first");
prefetcher!(prefetch, _MM_HINT_T1, "second");

/// Fetches a later one of many lines of `length` entries that lie `step` apart, if they are too short for the processor
/// to follow by itself.
#[inline(always)]
pub(crate) fn prefetch_later_line<P>(line: *const P, length: usize, step: isize) {
    const LINES_AHEAD: isize = 8;
    const LONGEST_BYTES: usize = 2048;
    if length * size_of::<P>() <= LONGEST_BYTES && step.unsigned_abs() > length {
        let later = line.wrapping_offset(LINES_AHEAD * step);
        (0..length * size_of::<P>() + 63).step_by(64).for_each(|offset| prefetch(later.wrapping_byte_add(offset)));
    }
}
