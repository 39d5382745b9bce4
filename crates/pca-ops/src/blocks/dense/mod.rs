//! Dense matrices in any layout.

mod fused;
mod gram;
mod product;
mod thin;

use ndarray::{ArrayBase, ArrayView2, ArrayViewMut2, Axis, Data, Ix2, Zip, aview1};
use std::ops::Range;

pub(crate) use fused::{fuses, normal};
pub(crate) use gram::gram;
pub use gram::{can_round, rounding_noise, self_products};
pub use product::{add_product, inner_products, product, transform_in_place};
pub(crate) use product::{adjoint_product, shifted_product};

use crate::base::Scalar;
use crate::traits::Operator;
use crate::traits::operator::delegate_products;
use crate::traits::storage::{Block, Storage};

impl<T: Scalar, S: Data<Elem = T>> Operator for ArrayBase<S, Ix2> {
    type Scalar = T;

    fn shape(&self) -> (usize, usize) {
        self.dim()
    }

    delegate_products!(this => Block::Dense(this.view()));

    fn storage(&self) -> Storage<'_, T> {
        Storage::Memory(Block::Dense(self.view()))
    }
}

/// A matrix less one number per row or per column, subtracted entry by entry as it is read.
#[derive(Clone, Copy)]
pub(crate) struct Shifted<'a, T> {
    entries: ArrayView2<'a, T>,
    /// The numbers, and the axis that counts them.
    shift: Option<(Axis, &'a [T])>,
}

impl<'a, T: Scalar> Shifted<'a, T> {
    pub fn new(entries: ArrayView2<'a, T>, per_column: Option<&'a [T]>) -> Self {
        Self { entries, shift: per_column.map(|numbers| (Axis(1), numbers)) }
    }

    fn reborrow<'b>(self) -> Shifted<'b, T>
    where
        'a: 'b,
    {
        Shifted { entries: self.entries.reborrow(), shift: self.shift }
    }

    /// Writes the differences.
    fn write(self, mut out: ArrayViewMut2<'_, T>) {
        let Some((axis, numbers)) = self.shift else { return crate::base::split::assign(out, self.entries) };
        if axis == Axis(0) || self.entries.strides()[1] != 1 || out.strides()[1] != 1 {
            let numbers = aview1(numbers).insert_axis(Axis(1 - axis.0));
            return Zip::from(out)
                .and(self.entries)
                .and_broadcast(numbers)
                .for_each(|to, &entry, &number| *to = entry - number);
        }
        for (to, from) in out.rows_mut().into_iter().zip(self.entries.rows()) {
            let entries = to.into_slice().into_iter().zip(from.to_slice());
            entries.for_each(|(to, from)| {
                crate::kernels::vectorized(
                    #[inline(always)]
                    || {
                        for ((to, &entry), &number) in to.iter_mut().zip(from).zip(numbers) {
                            *to = entry - number;
                        }
                    },
                )
            });
        }
    }

    fn transposed(self) -> Self {
        let shift = self.shift.map(|(axis, numbers)| (Axis(1 - axis.0), numbers));
        Self { entries: self.entries.reversed_axes(), shift }
    }

    fn part(mut self, axis: Axis, range: Range<usize>) -> Self {
        self.entries.slice_axis_inplace(axis, range.clone().into());
        if let Some((along, numbers)) = &mut self.shift
            && *along == axis
        {
            *numbers = &numbers[range];
        }
        self
    }
}
