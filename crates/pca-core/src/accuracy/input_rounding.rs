//! How far the values of the user's matrix may be from those of the rounded one that was decomposed.
//!
//! The two differ by a matrix `E` whose columns have at most the norms `eᵢ`. By Weyl's inequality no value moves by
//! more than `‖e‖`. That would charge a long column's error to the components that have no part in it. So the
//! Courant-Fischer theorem is used too, with `‖E x‖ ≤ Σ eᵢ |xᵢ|`:
//!
//! - `σⱼ` rises by at most the norm of `E` outside the first `j − 1` vectors.
//! - It falls by at most the share `‖E V Σ⁻¹‖` of itself, over the first `j` vectors.

use ndarray::ArrayView2;
use pca_ops::Scalar;
use pca_ops::internal::norm;

use super::{ColumnSizes, Warning};

/// The `ε` by which the squares of a row of orthonormal vectors may add up to too much.
const ORTHOGONALITY: f64 = 16.0;
/// Up to this share of each value, Weyl's bound is too small to be worth a reading of the vectors.
const NEGLIGIBLE: f64 = 1e-13;

/// What the rounding of the input adds to each error bound.
pub struct InputRounding(pub Vec<f64>);

impl InputRounding {
    /// For these falling `values` and the right vectors in the columns of `v`.
    pub fn of<T: Scalar>(columns: &ColumnSizes, values: &[f64], v: ArrayView2<'_, T>) -> Self {
        let errors = &columns.rounding;
        let whole = norm(errors.iter().copied());
        if values.iter().all(|value| whole <= NEGLIGIBLE * value) {
            return Self(vec![whole; values.len()]);
        }
        // Of each column's unit vector, the squared length outside the vectors so far.
        let mut outside = vec![1.0 + ORTHOGONALITY * T::ROUNDING; errors.len()];
        let mut share = 0.0_f64;
        let mut shifts = Vec::new();
        for (&value, vector) in values.iter().zip(v.columns()) {
            let (mut rise, mut along) = (0.0, 0.0);
            for ((error, outside), entry) in errors.iter().zip(&mut outside).zip(vector) {
                rise += error * outside.max(T::ROUNDING).sqrt();
                along += error * entry.magnitude();
                *outside -= entry.square();
            }
            share = if value > 0.0 { share.hypot(along / value) } else { share };
            shifts.push(f64::max(rise, share.min(1.0) * value).min(whole));
        }
        Self(shifts)
    }

    /// Adds itself to the `bounds`, and warns if it adds more to one than a `share` of that component's size.
    pub fn widen(&self, bounds: &mut [f64], sizes: &[f64], share: f64) -> Option<Warning> {
        bounds.iter_mut().zip(&self.0).for_each(|(bound, shift)| *bound += shift);
        (0..self.0.len()).find(|&j| self.0[j] > share * sizes[j]).map(|component| Warning::RoundedInput { component })
    }
}

#[cfg(test)]
mod tests {
    use ndarray::Array2;

    use super::*;

    #[test]
    fn each_value_of_a_diagonal_matrix_is_charged_with_its_own_column_and_the_later_ones() {
        let values = [1e9, 2.0, 1.0];
        let columns = ColumnSizes::uncentred(values.to_vec(), vec![100.0, 1e-3, 1e-4], 0.0);
        let InputRounding(shifts) = InputRounding::of(&columns, &values, Array2::<f64>::eye(3).view());
        // Moving each diagonal entry by its error attains these, so no bound may be less.
        assert!(shifts.iter().zip(&columns.rounding).all(|(shift, error)| shift >= error));
        assert!(shifts[0] < 100.1 && shifts[1] < 1.2e-3 && shifts[2] < 1e-3, "{shifts:?}");
    }
}
