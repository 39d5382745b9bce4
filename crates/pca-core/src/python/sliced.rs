//! A matrix that Python slices into blocks of rows. The calling thread reads each while the last is worked on.

use std::sync::Arc;

use pyo3::prelude::*;

use super::borrowed::Borrowed;
use super::threads::Caller;
use crate::{Block, Error, Layout, Result, RowSource};

/// What `_sliced.py` says of it.
#[derive(FromPyObject)]
pub struct Sliced<'py> {
    shape: (usize, usize),
    /// A few rows, of the type and the form that all have.
    sample: Borrowed<'py>,
    entries: usize,
    buffer_bytes: usize,
    blocks: usize,
    /// A function from a block's number to its rows.
    read: Bound<'py, PyAny>,
}

/// The same without the GIL.
pub struct Slices {
    shape: (usize, usize),
    layout: Layout,
    blocks: usize,
    read: Arc<Py<PyAny>>,
}

impl Sliced<'_> {
    pub fn detached(&self) -> PyResult<Slices> {
        let layout = self.sample.layout_of_all(self.shape, self.entries)?.streamed(self.buffer_bytes);
        Ok(Slices { shape: self.shape, layout, blocks: self.blocks, read: Arc::new(self.read.clone().unbind()) })
    }
}

pub struct Stream<'a>(pub &'a Slices, pub &'a Caller);

/// A block's visitor, on its way into [`Python::detach`].
struct Visitor<'a>(&'a mut dyn FnMut(Block<'_>) -> Result<()>);

// SAFETY: `detach` asks for `Send` only to keep Python's objects out, and runs its closure on this thread. A visitor is
// the library's own, and holds none.
unsafe impl Send for Visitor<'_> {}

impl Visitor<'_> {
    fn visit(self, block: Block<'_>) -> Result<()> {
        self.0(block)
    }
}

impl RowSource for Stream<'_> {
    fn shape(&self) -> (usize, usize) {
        self.0.shape
    }

    fn layout(&self) -> Layout {
        self.0.layout
    }

    fn for_each_block(&self, visit: &mut dyn FnMut(Block<'_>) -> Result<()>) -> Result<()> {
        let Self(slices, caller) = self;
        let request = |number: usize| {
            let read = slices.read.clone();
            (number < slices.blocks).then(|| caller.request(move |py| read.call1(py, (number,))))
        };
        let (mut next, mut number) = (request(0), 0);
        while let Some(wait) = next.take() {
            let rows = wait()?;
            number += 1;
            let lend = |py: Python<'_>| {
                rows.into_bound(py).extract::<Borrowed<'_>>()?.lend(|block| {
                    next = request(number);
                    let visitor = Visitor(&mut *visit);
                    py.detach(move || visitor.visit(block))
                })
            };
            Python::try_attach(lend)
                .ok_or(Error::Cancelled)?
                .map_err(|exception| Error::Operator(exception.into()))??;
        }
        Ok(())
    }
}
