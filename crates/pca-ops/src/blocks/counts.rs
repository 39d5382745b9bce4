//! Raw counts on their way to a product: each row times its factor, and then perhaps `ln(1 + x)`.

use crate::base::Scalar;
use crate::kernels::logarithm::ln_1p;
use crate::kernels::vectorized;

#[derive(Clone, Copy)]
pub struct RowScaling<'a> {
    /// One for each row of the block.
    pub factors: &'a [f64],
    pub log1p: bool,
}

impl RowScaling<'_> {
    /// To real entries of one row.
    pub fn apply<T: Scalar>(self, row: usize, values: &mut [T]) {
        let (factor, log1p) = (T::real(self.factors[row]), self.log1p);
        vectorized(
            #[inline(always)]
            move || {
                if log1p {
                    for value in values {
                        *value = ln_1p(*value * factor);
                    }
                } else {
                    for value in values {
                        *value *= factor;
                    }
                }
            },
        );
    }

    /// To real entries of these `rows`, one each.
    pub fn apply_across<T: Scalar>(self, rows: impl Iterator<Item = usize>, values: &mut [T]) {
        values.iter_mut().zip(rows).for_each(|(value, row)| *value *= T::real(self.factors[row]));
        RowScaling { factors: &[1.0], ..self }.apply(0, values);
    }
}
