//! The factorizations, with unreadable memory right after each array, so that reading too far crashes.

use std::alloc::{GlobalAlloc, Layout, System};

use num_complex::{Complex32, Complex64};
use pca_ops::Scalar;
use pca_ops::internal::{Random, inner_products};

use super::*;

/// A multiple of the page size, and longer than any column here.
const FENCE: usize = 1 << 16;
const LEAST_FENCED: usize = 1 << 10;

struct Fenced;

/// The readable bytes, and where among them the array starts.
fn placed(layout: Layout) -> (usize, usize) {
    let readable = layout.size().next_multiple_of(FENCE);
    (readable, readable - layout.pad_to_align().size())
}

// SAFETY: each large allocation has a mapping of its own, whose end is aligned for any type.
unsafe impl GlobalAlloc for Fenced {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        let (readable, skip) = placed(layout);
        // SAFETY: the caller's contract is that of `System`, and the range opened lies in the new mapping.
        unsafe {
            if layout.size() < LEAST_FENCED {
                return System.alloc(layout);
            }
            let flags = libc::MAP_PRIVATE | libc::MAP_ANONYMOUS;
            let start = libc::mmap(std::ptr::null_mut(), readable + FENCE, libc::PROT_NONE, flags, -1, 0);
            if start == libc::MAP_FAILED || libc::mprotect(start, readable, libc::PROT_READ | libc::PROT_WRITE) != 0 {
                return std::ptr::null_mut();
            }
            start.cast::<u8>().add(skip)
        }
    }

    unsafe fn dealloc(&self, start: *mut u8, layout: Layout) {
        let (readable, skip) = placed(layout);
        // SAFETY: `alloc` gave out `start` for the same layout.
        unsafe {
            if layout.size() < LEAST_FENCED {
                return System.dealloc(start, layout);
            }
            libc::munmap(start.sub(skip).cast(), readable + FENCE);
        }
    }
}

#[global_allocator]
static ALLOCATOR: Fenced = Fenced;

fn factor<T: Scalar>(rows: usize, columns: usize) {
    let a = Random::new(0).gaussian::<T>(rows, columns).unwrap();
    let greatest = svd(a.view()).unwrap().values[0];
    let gram = inner_products(a.view(), a.view()).unwrap();
    for count in [1, columns] {
        let square = leading_eigenpairs(gram.view(), count).unwrap().values[0];
        assert!((square.sqrt() / greatest - 1.0).abs() < 100.0 * T::ROUNDING, "{rows} × {columns}");
    }
    assert!((graded_svd(gram.view()).unwrap().values[0].sqrt() / greatest - 1.0).abs() < 100.0 * T::ROUNDING);
    assert_eq!(semidefinite_factor(gram.view()).unwrap().ncols(), columns);
    assert_eq!(pivoted_basis(gram.view()).unwrap().dim(), gram.dim());
    assert_eq!(PivotedQr::new(&a, rows.min(columns)).unwrap().q().nrows(), rows);
    assert_eq!(householder::householder(a.clone().view_mut()).unwrap().ncols(), columns);
}

#[test]
fn no_factorization_reads_past_its_arrays() {
    for (rows, columns) in [(23, 23), (50, 22), (22, 50), (43, 39), (151, 151), (134, 170)] {
        factor::<Complex32>(rows, columns);
        factor::<Complex64>(rows, columns);
    }
}
