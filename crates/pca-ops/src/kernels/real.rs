//! The two real types, as the kernels see them.

use bytemuck::Pod;
use pulp::{Arch, Simd};

use super::{dense, sparse};
use crate::base::Scalar;

/// `f32` or `f64`, with its vector operations.
///
/// The kernels are entered through this trait, so that they are compiled once, in this crate.
#[allow(missing_docs)]
pub trait Real: Scalar {
    type Vector<S: Simd>: Pod;

    fn splat<S: Simd>(simd: S, value: Self) -> Self::Vector<S>;
    fn difference<S: Simd>(simd: S, a: Self::Vector<S>, b: Self::Vector<S>) -> Self::Vector<S>;
    fn multiply_add<S: Simd>(simd: S, a: Self::Vector<S>, b: Self::Vector<S>, c: Self::Vector<S>) -> Self::Vector<S>;
    fn total<S: Simd>(simd: S, a: Self::Vector<S>) -> Self;
    fn load_part<S: Simd>(simd: S, values: &[Self]) -> Self::Vector<S>;
    fn store_part<S: Simd>(simd: S, values: &mut [Self], a: Self::Vector<S>);
    /// `a b + c`, in one instruction where `S` has it.
    fn fused<S: Simd>(a: Self, b: Self, c: Self) -> Self;

    fn dots(arch: Arch, job: dense::Dots<'_, Self>);
    fn sums(arch: Arch, job: dense::Sums<'_, Self>);
    fn sweep(arch: Arch, job: sparse::Sweep<'_, Self>);
}

macro_rules! real {
    ($type:ty, $vector:ident, $splat:ident, $sub:ident, $fma:ident, $sum:ident, $load:ident, $store:ident) => {
        impl Real for $type {
            type Vector<S: Simd> = S::$vector;

            #[inline(always)]
            fn splat<S: Simd>(simd: S, value: Self) -> S::$vector {
                simd.$splat(value)
            }
            #[inline(always)]
            fn difference<S: Simd>(simd: S, a: S::$vector, b: S::$vector) -> S::$vector {
                simd.$sub(a, b)
            }
            #[inline(always)]
            fn multiply_add<S: Simd>(simd: S, a: S::$vector, b: S::$vector, c: S::$vector) -> S::$vector {
                simd.$fma(a, b, c)
            }
            #[inline(always)]
            fn total<S: Simd>(simd: S, a: S::$vector) -> Self {
                simd.$sum(a)
            }
            #[inline(always)]
            fn load_part<S: Simd>(simd: S, values: &[Self]) -> S::$vector {
                simd.$load(values)
            }
            #[inline(always)]
            fn store_part<S: Simd>(simd: S, values: &mut [Self], a: S::$vector) {
                simd.$store(values, a)
            }
            #[inline(always)]
            fn fused<S: Simd>(a: Self, b: Self, c: Self) -> Self {
                if S::F64_LANES > 1 { a.mul_add(b, c) } else { a * b + c }
            }

            #[inline(never)]
            fn dots(arch: Arch, job: dense::Dots<'_, Self>) {
                arch.dispatch(job)
            }
            #[inline(never)]
            fn sums(arch: Arch, job: dense::Sums<'_, Self>) {
                arch.dispatch(job)
            }
            #[inline(never)]
            fn sweep(arch: Arch, job: sparse::Sweep<'_, Self>) {
                job.run(arch)
            }
        }
    };
}

real!(f32, f32s, splat_f32s, sub_f32s, mul_add_e_f32s, reduce_sum_f32s, partial_load_f32s, partial_store_f32s);
real!(f64, f64s, splat_f64s, sub_f64s, mul_add_e_f64s, reduce_sum_f64s, partial_load_f64s, partial_store_f64s);
