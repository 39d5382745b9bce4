//! The cells that a process owns, and the inner product of fields on them.

use std::rc::Rc;

use ndarray::{Array2, ArrayView2, Axis, s};
use pca_ops::internal::{Random, SplitSparse, Transport, inner_products, memory, self_products, split};
use pca_ops::{Error, Operator, Processes, Result, Scalar, Variates};

use crate::dense::{agreed, entries};
use crate::matrix::Space;

/// The vectors that the mass matrix is applied to at a time.
const BLOCK: usize = 16;
/// A mass matrix may depart from symmetry by this share, as one that was assembled in single precision does.
const ASYMMETRY: f64 = 1e-5;

#[derive(Clone)]
pub struct Domain {
    transport: Option<Rc<dyn Transport>>,
    /// The cells of this process, those before them, and all.
    length: usize,
    first: usize,
    dimension: usize,
}

impl Domain {
    /// All processes call it together.
    pub fn new(length: usize, transport: Option<Rc<dyn Transport>>) -> Result<Self> {
        let Space { first, dimension, .. } =
            Space::split(length, transport.as_deref().map(Processes::over).unwrap_or_default())?;
        Ok(Self { transport, length, first, dimension })
    }

    pub fn processes(&self) -> Processes<'_> {
        self.transport.as_deref().map(Processes::over).unwrap_or_default()
    }

    pub fn space(&self) -> Space<'_> {
        let Self { length, first, dimension, .. } = *self;
        Space { length, first, dimension, sharing: self.processes(), all: self.processes() }
    }
}

pub enum Mass<'a, D> {
    Identity,
    Sparse(SplitSparse<D>),
    Own(Box<dyn Operator<Scalar = D> + 'a>),
}

/// `⟨x, y⟩ = xᴴ M y`. All processes call its methods together.
#[derive(Clone, Copy)]
pub struct InnerProduct<'a, D> {
    pub space: Space<'a>,
    pub mass: &'a Mass<'a, D>,
}

pub fn not_positive_definite() -> Error {
    Error::Data("the mass matrix is not positive definite".into())
}

impl<D: Scalar> InnerProduct<'_, D> {
    /// `M X`, or `None` without a mass matrix.
    pub fn weighted(&self, x: ArrayView2<'_, D>) -> Result<Option<Array2<D>>> {
        let product = match self.mass {
            Mass::Identity => return Ok(None),
            Mass::Sparse(mass) => mass.times(x, self.space.all)?,
            Mass::Own(mass) => {
                let mut product = memory::block(x.nrows(), x.ncols())?;
                // It may communicate, so nobody enters it once another has failed.
                self.space.all.settle(Ok(()))?;
                mass.apply(x, product.view_mut())?;
                product
            }
        };
        Ok(Some(product))
    }

    /// The inner products of all `vectors` with those from the `first` on.
    pub fn products(&self, vectors: ArrayView2<'_, D>, first: usize) -> Result<Array2<D>> {
        let (earlier, later) = vectors.split_at(Axis(1), first);
        let mut products = memory::small(vectors.ncols(), later.ncols());
        if matches!(self.mass, Mass::Identity) && !later.is_empty() {
            let own = self_products(later)?;
            split::map(
                products.slice_mut(s![first.., ..]),
                |i, j, _| if i <= j { own[[i, j]] } else { own[[j, i]].conjugate() },
            );
            products.slice_mut(s![..first, ..]).assign(&inner_products(earlier, later)?);
        }
        for (block, mut out) in
            later.axis_chunks_iter(Axis(1), BLOCK).zip(products.axis_chunks_iter_mut(Axis(1), BLOCK))
        {
            if let Some(weighted) = self.weighted(block)?.filter(|weighted| !weighted.is_empty()) {
                out.assign(&inner_products(vectors, weighted.view())?);
            }
        }
        if !products.iter().all(|value| value.finite()) {
            return Err(Error::Operator("a product of the mass matrix holds NaN or infinity".into()));
        }
        self.space.sharing.sum(entries(&mut products))?;
        agreed(self.space.all, products)
    }

    /// Checks by a few random vectors that the mass matrix is Hermitian, and has no plain negative direction.
    pub fn check(&self) -> Result<()> {
        const PROBES: usize = 4;
        let probes = self.space.random::<D>(&mut Random::new(0), Variates::Gaussian, PROBES)?;
        let products = self.products(probes.view(), 0)?;
        if products.diag().iter().any(|square| square.widen().re <= 0.0) {
            return Err(not_positive_definite());
        }
        // Between two random vectors, the product is about the norm of the matrix over the root of its side.
        let size = products[[0, 0]].magnitude() / (self.space.dimension as f64).sqrt();
        let asymmetry = |((i, j), &entry): ((usize, usize), &D)| (entry - products[[j, i]].conjugate()).magnitude();
        match products.indexed_iter().map(asymmetry).all(|asymmetry| asymmetry <= ASYMMETRY * size) {
            true => Ok(()),
            false => Err(Error::Data("the mass matrix is not symmetric: give both of its triangles".into())),
        }
    }
}
