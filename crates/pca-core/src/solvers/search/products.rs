//! The products that a search hands to its recurrence, and keeping them, which spares the measuring pass.

use std::cell::RefCell;

use ndarray::{Array2, ArrayView2, s};
use pca_ops::internal::{memory, product, split, transform_in_place};
use pca_ops::{Result, Scalar};

use crate::accuracy::Products;
use crate::matrix::Matrix;
use crate::solvers::krylov::{GolubKahan, Lanczos, Recurrence};
use crate::solvers::stop::Form;

/// The recurrence that builds this form of space.
pub fn recurrence<'a, T: Scalar>(
    a: Matrix<'a, T>,
    form: Form,
    kept: &'a KeptProducts<T>,
) -> Box<dyn Recurrence<T> + 'a> {
    match form {
        Form::Normal => Box::new(Lanczos::new(Box::new(move |x| kept.normal(&a, x)))),
        Form::Hermitian => Box::new(Lanczos::new(Box::new(move |x| a.square(x)))),
        Form::TwoSided => {
            Box::new(GolubKahan::new(Box::new(move |x| a.forward(x)), Box::new(move |y| a.backward(y)), a.range()))
        }
    }
}

/// `A V` and `AᴴA V` as they were computed, until there is no more room or they are discarded.
#[derive(Default)]
pub struct KeptProducts<T>(RefCell<Option<Record<T>>>);

struct Record<T> {
    images: Array2<T>,
    normals: Array2<T>,
    count: usize,
}

impl<T: Scalar> KeptProducts<T> {
    /// Keeps the products with the next `room` vectors.
    pub fn begin(&self, a: &Matrix<'_, T>, room: usize) -> Result<()> {
        let images = memory::block(a.range().length, room)?;
        let normals = memory::block(a.domain().length, room)?;
        self.0.replace(Some(Record { images, normals, count: 0 }));
        Ok(())
    }

    pub fn discard(&self) {
        self.0.take();
    }

    /// Follows a restart that keeps the vectors with these `coordinates`.
    pub fn rotate(&self, coordinates: ArrayView2<'_, T>) -> Result<()> {
        let Some(Record { images, normals, count }) = &mut *self.0.borrow_mut() else { return Ok(()) };
        *count = coordinates.ncols();
        [images, normals].into_iter().try_for_each(|kept| transform_in_place(kept.view_mut(), coordinates))
    }

    pub fn are_whole(&self) -> bool {
        self.0.borrow().is_some()
    }

    /// The products with the vectors that have these `coordinates` in the basis.
    pub fn with(&self, coordinates: ArrayView2<'_, T>) -> Result<Option<Products<T>>> {
        let Some(record) = &*self.0.borrow() else { return Ok(None) };
        let combined = |kept: &Array2<T>| product(kept.slice(s![.., ..record.count]), coordinates);
        Ok(Some(Products { images: combined(&record.images)?, normals: Some(combined(&record.normals)?) }))
    }

    /// `AᴴA X`
    fn normal(&self, a: &Matrix<'_, T>, x: ArrayView2<'_, T>) -> Result<Array2<T>> {
        let mut record = self.0.borrow_mut();
        record.take_if(|record| record.count + x.ncols() > record.images.ncols());
        let Some(Record { images, normals, count }) = &mut *record else { return a.normal(x, None) };
        let mut image = memory::block(images.nrows(), x.ncols())?;
        let normal = a.normal(x, Some(&mut image))?;
        let columns = *count..*count + x.ncols();
        *count = columns.end;
        split::assign(images.slice_mut(s![.., columns.clone()]), image.view());
        split::assign(normals.slice_mut(s![.., columns]), normal.view());
        Ok(normal)
    }
}
