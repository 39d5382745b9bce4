//! The singular values that some components leave of a matrix: all of them where they are few, and else their density.
//!
//! The density is from stochastic Lanczos quadrature (Lin, Saad and Yang, "Approximating spectral densities of large
//! matrices"), in blocks, so that the same passes give the leading values too.

use ndarray::{Array1, Array2, ArrayView2, s};
use pca_ops::internal::{Element, Random, add_product, memory, split};
use pca_ops::{Layout, Result, Scalar, Variates};

use crate::dense::{leading_eigenpairs, project_out};
use crate::matrix::{Matrix, Passes, Space};
use crate::solvers::Budget;

/// The columns of the identity that are multiplied in a pass.
const WIDEST_PASS: usize = 64;
/// The blocks that a step works on, beside the basis.
const WORKING_BLOCKS: usize = 4;

/// Falling singular values, each of which stands for some number of the matrix's.
pub struct Spectrum {
    pub values: Vec<f64>,
    pub counts: Vec<f64>,
}

/// `B = A (I − V Vᴴ)` for any components `V`, as `BᴴB` or `B Bᴴ`, whichever is the smaller.
pub struct Remainder<'a, T> {
    a: Matrix<'a, T>,
    /// What `a` is a multiple of the data by.
    unit: f64,
    is_on_rows: bool,
    /// Which of this process's places on that side are not zero throughout, and how many of all processes'.
    used: Vec<bool>,
    pub size: usize,
    is_dense_in_memory: bool,
    budget: Budget,
}

impl<'a, T: Scalar> Remainder<'a, T> {
    /// With the rows and the columns that are used, and the number of such `rows` on all processes.
    pub fn new(
        a: Matrix<'a, T>,
        unit: f64,
        [used_rows, used_columns]: [Vec<bool>; 2],
        rows: usize,
        layout: Layout,
        budget: Budget,
    ) -> Self {
        let columns = used_columns.iter().filter(|&&is_used| is_used).count();
        let is_on_rows = rows < columns;
        Self {
            a,
            unit,
            is_on_rows,
            used: if is_on_rows { used_rows } else { used_columns },
            size: rows.min(columns),
            is_dense_in_memory: layout.dense && !layout.streamed && !layout.packed,
            budget,
        }
    }

    pub fn passes(&self) -> &Passes {
        self.a.passes
    }

    pub fn is_dense_in_memory(&self) -> bool {
        self.is_dense_in_memory
    }

    /// Checks that a basis of so many `vectors` fits the budget, beside blocks of this `width`.
    pub fn check_room(&self, vectors: usize, width: usize) -> Result<()> {
        let (ours, theirs) = (vectors + WORKING_BLOCKS * width, width);
        if self.is_on_rows { self.budget.check(ours, theirs) } else { self.budget.check(theirs, ours) }
    }

    fn space(&self) -> Space<'a> {
        if self.is_on_rows { self.a.range() } else { self.a.domain() }
    }

    fn times(&self, found: ArrayView2<'_, T>, x: ArrayView2<'_, T>) -> Result<Array2<T>> {
        let outside = |mut block: Array2<T>| match found.ncols() {
            0 => Ok(block),
            _ => project_out(found, &mut block, |_, _| true).map(|()| block),
        };
        match self.is_on_rows {
            true => self.a.forward(outside(self.a.backward(x)?)?.view()),
            false => outside(self.a.normal(outside(memory::copy(x)?)?.view(), None)?),
        }
    }

    fn singular(&self, eigenvalues: &[f64]) -> Vec<f64> {
        eigenvalues.iter().map(|value| value.max(0.0).sqrt() / self.unit).collect()
    }

    /// The passes that [`whole`](Self::whole) takes, and their width. `None` if it does not fit the budget.
    pub fn passes_for_the_whole(&self) -> Option<(usize, usize)> {
        let fits = |width: &usize| self.check_room(0, *width).is_ok();
        let has_room = 3 * self.size * self.size * size_of::<T::Double>() <= self.budget.room_for_a_copy();
        let width = [WIDEST_PASS, WIDEST_PASS / 4].into_iter().find(fits).filter(|_| has_room)?;
        Some((self.size.div_ceil(width), width))
    }

    /// All values, from products with the identity in blocks of this `width`.
    pub fn whole(&self, found: ArrayView2<'_, T>, width: usize) -> Result<Spectrum> {
        let space = self.space();
        let places: Vec<usize> = (0..self.used.len()).filter(|&place| self.used[place]).collect();
        let first: usize = space.sharing.gather(places.len())?[..space.sharing.rank()].iter().sum();
        let mut gram = memory::block::<T::Double>(self.size, self.size)?;
        for columns in split::ranges(self.size, width) {
            let mut identity = memory::block::<T>(space.length, columns.len())?;
            for (number, &place) in (first..).zip(&places).filter(|(number, _)| columns.contains(number)) {
                identity[[place, number - columns.start]] = T::one();
            }
            let image = self.times(found, identity.view())?;
            let own = gram.slice_mut(s![first..first + places.len(), columns]);
            split::map(own, |row, column, _| image[[places[row], column]].convert());
        }
        space.sharing.sum(crate::dense::entries(&mut gram))?;
        let eigenvalues = match self.size {
            0 => Vec::new(),
            size => leading_eigenpairs(gram.view(), size)?.agreed(space.all)?.values,
        };
        Ok(Spectrum { values: self.singular(&eigenvalues), counts: vec![1.0; self.size] })
    }

    /// Takes up to so many `steps` of block Lanczos from random signs, until `suffices` says so of the Ritz values.
    pub fn sample(
        &self,
        found: ArrayView2<'_, T>,
        (width, steps): (usize, usize),
        random: &mut Random,
        suffices: &mut dyn FnMut(&Spectrum, usize) -> Result<bool>,
    ) -> Result<(Spectrum, usize)> {
        let space = self.space();
        let mut block = space.random::<T>(random, Variates::Uniform, width)?;
        let used = &self.used;
        split::map(block.view_mut(), |place, _, value| T::real(f64::from(used[place]).copysign(value.widen().re)));
        let mut basis = memory::block::<T>(space.length, width * steps)?;
        let mut projected = memory::block::<T::Double>(width * steps, width * steps)?;
        let mut step = 0;
        loop {
            let (old, new) = (width * step, width * (step + 1));
            // Twice, since a block that lacks rank is completed by any vectors at all.
            for _ in 0..2 {
                let earlier = basis.slice(s![.., ..old]);
                if old > 0 {
                    add_product(earlier, (-space.inner_products(earlier, block.view())?).view(), block.view_mut())?;
                }
                block = space.qr(block)?.0;
            }
            split::assign(basis.slice_mut(s![.., old..new]), block.view());
            block = self.times(found, block.view())?;
            let along = space.inner_products(basis.slice(s![.., ..new]), block.view())?;
            split::convert(projected.slice_mut(s![..new, old..new]), along.view());
            step += 1;

            let ritz = leading_eigenpairs(projected.slice(s![..new, ..new]), new)?.agreed(space.all)?;
            let share = |j: usize| ritz.vectors.slice(s![..width, j]).iter().map(|entry| entry.square()).sum::<f64>();
            let counts = (0..new).map(|j| share(j) * self.size as f64 / width as f64).collect();
            let spectrum = Spectrum { values: self.singular(&ritz.values), counts };
            if step == steps || suffices(&spectrum, step)? {
                return Ok((spectrum, step));
            }
        }
    }
}

impl Spectrum {
    /// Its Gauss rule with so many `nodes`. The Ritz values of a block come in clusters about those, and would
    /// make steps of a density that is smooth.
    pub fn gauss_rule(&self, nodes: usize) -> Result<Self> {
        let (greatest, total) = (self.values[0].max(f64::MIN_POSITIVE), self.counts.iter().sum::<f64>());
        let squares: Array1<f64> = self.values.iter().map(|value| (value / greatest).powi(2)).collect();
        let mut next: Array1<f64> = self.counts.iter().map(|count| (count / total).sqrt()).collect();
        let mut basis: Vec<Array1<f64>> = Vec::new();
        let mut jacobi = memory::small::<f64>(nodes, nodes);
        for column in 0..nodes {
            let image = &next * &squares;
            basis.push(std::mem::replace(&mut next, image));
            for (row, vector) in basis.iter().enumerate().chain(basis.iter().enumerate()) {
                let along = (vector * &next).sum();
                jacobi[[row, column]] += along;
                next = next - vector * along;
            }
            let length = next.pow2().sum().sqrt();
            if length < f64::EPSILON {
                break;
            }
            next /= length;
        }
        let size = basis.len();
        let rule = leading_eigenpairs(jacobi.slice(s![..size, ..size]), size)?;
        Ok(Self {
            values: rule.values.iter().map(|square| greatest * square.max(0.0).sqrt()).collect(),
            counts: rule.vectors.row(0).iter().map(|entry| total * entry * entry).collect(),
        })
    }

    /// With these greater `values` before its own, each of which counts once.
    pub fn after(&self, values: &[f64]) -> Self {
        Self { values: [values, &self.values].concat(), counts: [&vec![1.0; values.len()], &self.counts[..]].concat() }
    }

    /// The value that has so many `above` it, where half of a value's own count is taken to lie above it.
    pub fn value_below(&self, above: f64) -> f64 {
        let (mut passed, mut last) = (0.0, None);
        for (&value, &count) in self.values.iter().zip(&self.counts) {
            let place = passed + count / 2.0;
            if place >= above {
                return last
                    .map_or(value, |(greater, at)| value + (greater - value) * ((place - above) / (place - at)));
            }
            (passed, last) = (passed + count, Some((value, place)));
        }
        last.map_or(0.0, |(value, _)| value)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn whole_values_have_their_usual_median() {
        let spectrum = Spectrum { values: vec![4.0, 1.0], counts: vec![1.0; 2] }.after(&[9.0, 6.0]);
        assert_eq!([2.0, 1.5, 0.1, 9.0].map(|above| spectrum.value_below(above)), [5.0, 6.0, 9.0, 1.0]);
    }

    #[test]
    fn two_nodes_for_even_squares_are_those_of_legendre() {
        let values = (0..1000).rev().map(|j| ((f64::from(j) + 0.5) / 1000.0).sqrt()).collect();
        let rule = Spectrum { values, counts: vec![1.0; 1000] }.gauss_rule(2).unwrap();
        assert!((rule.values[0].powi(2) - (0.5 + 12_f64.sqrt().recip())).abs() < 1e-6);
        assert!((rule.counts[0] - 500.0).abs() < 1e-9);
    }
}
