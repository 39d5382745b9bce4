//! Dense matrices in any layout.

mod fused;
mod gram;
mod product;
mod thin;

use ndarray::{ArrayBase, ArrayView2, Axis, Data, Ix2};
use std::ops::Range;

pub(crate) use fused::{fuses, normal};
pub(crate) use gram::gram;
pub use product::{add_product, inner_products, product, transform_in_place};
pub(crate) use product::{adjoint_product, shifted_product};

use crate::operator::delegate_products;
use crate::storage::{Block, Storage};
use crate::{Operator, Scalar};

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
