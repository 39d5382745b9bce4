//! The two real types, as the kernels see them.

use bytemuck::Pod;
use pulp::Simd;

use crate::base::Scalar;

/// `f32` or `f64`, with its vector operations.
#[allow(missing_docs)]
pub trait Real: Scalar {
    type Vector<S: Simd>: Pod;

    fn splat<S: Simd>(simd: S, value: Self) -> Self::Vector<S>;
    fn difference<S: Simd>(simd: S, a: Self::Vector<S>, b: Self::Vector<S>) -> Self::Vector<S>;
    fn multiply_add<S: Simd>(simd: S, a: Self::Vector<S>, b: Self::Vector<S>, c: Self::Vector<S>) -> Self::Vector<S>;
    fn total<S: Simd>(simd: S, a: Self::Vector<S>) -> Self;
    fn load_part<S: Simd>(simd: S, values: &[Self]) -> Self::Vector<S>;
    fn store_part<S: Simd>(simd: S, values: &mut [Self], a: Self::Vector<S>);
    /// Zero in each lane that is NaN.
    fn or_zeros<S: Simd>(simd: S, a: Self::Vector<S>) -> Self::Vector<S>;
    /// `a b + c`, in one instruction where `S` has it.
    fn fused<S: Simd>(a: Self, b: Self, c: Self) -> Self;
}

macro_rules! real {
    ($type:ty, $vector:ident, $splat:ident, $sub:ident, $fma:ident, $sum:ident, $load:ident, $store:ident, $equal:ident, $select:ident) => {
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
            fn or_zeros<S: Simd>(simd: S, a: S::$vector) -> S::$vector {
                simd.$select(simd.$equal(a, a), a, simd.$splat(0.0))
            }
            #[inline(always)]
            fn fused<S: Simd>(a: Self, b: Self, c: Self) -> Self {
                if S::F64_LANES > 1 { a.mul_add(b, c) } else { a * b + c }
            }
        }
    };
}

real!(
    f32,
    f32s,
    splat_f32s,
    sub_f32s,
    mul_add_e_f32s,
    reduce_sum_f32s,
    partial_load_f32s,
    partial_store_f32s,
    equal_f32s,
    select_f32s
);
real!(
    f64,
    f64s,
    splat_f64s,
    sub_f64s,
    mul_add_e_f64s,
    reduce_sum_f64s,
    partial_load_f64s,
    partial_store_f64s,
    equal_f64s,
    select_f64s
);

/// Defines `$name`, which runs a kernel's `$job` of either real type. It calls code that is compiled
/// once, in this crate, and not again in each caller's.
macro_rules! entry_point {
    ($name:ident, $job:ident, $arch:ident, $value:ident => $run:expr) => {
        /// Runs the kernel. `R` must be `f32` or `f64`.
        pub fn $name<R: crate::base::Scalar>(arch: pulp::Arch, job: $job<'_, R>) {
            #[inline(never)]
            fn single($arch: pulp::Arch, $value: $job<'_, f32>) {
                $run
            }
            #[inline(never)]
            fn double($arch: pulp::Arch, $value: $job<'_, f64>) {
                $run
            }
            let job = std::mem::ManuallyDrop::new(job);
            // SAFETY: `Scalar` is sealed, so `TYPE` names `R` itself and each copy is to the same type.
            unsafe {
                match R::TYPE {
                    crate::base::ScalarType::F32 => single(arch, std::mem::transmute_copy(&job)),
                    crate::base::ScalarType::F64 => double(arch, std::mem::transmute_copy(&job)),
                    _ => unreachable!("the kernels are real"),
                }
            }
        }
    };
}
pub(super) use entry_point;
