//! The entries behind an operator, for the work that needs more than products.

use super::genotypes::Genotypes;
use super::layout::Layout;
use super::preparation::Preparation;
use super::source::RowSource;
use crate::base::rounding::Rounding;
use crate::base::{Error, Result, Scalar};
use crate::blocks::Entries;

/// An operator as stored entries, and what it does to them.
#[derive(Clone, Copy)]
pub struct Storage<'a> {
    pub origin: Origin<'a>,
    pub preparation: Option<&'a Preparation>,
    /// How far the stored entries may be from those that the user gave.
    pub rounding: Rounding,
}

impl<'a> Storage<'a> {
    pub fn of(source: &'a dyn RowSource) -> Self {
        let origin = source.as_block().map_or(Origin::Blocks(source), |block| Origin::Whole(block.0));
        Self::of_origin(origin)
    }

    /// Entries as the user gave them.
    pub fn of_origin(origin: Origin<'a>) -> Self {
        Self { origin, preparation: None, rounding: Rounding::EXACT }
    }
}

#[derive(Clone, Copy)]
#[allow(clippy::large_enum_variant)] // It must be `Copy`, and there is one for a whole matrix.
pub enum Origin<'a> {
    Whole(Entries<'a>),
    Blocks(&'a dyn RowSource),
}

impl<'a> Origin<'a> {
    /// The entries at two bits each, if they are kept so and the arithmetic is real.
    pub fn genotypes<T: Scalar>(self) -> Option<&'a dyn Genotypes> {
        match self {
            Self::Blocks(source) if !T::TYPE.is_complex() => source.genotypes(),
            _ => None,
        }
    }

    pub fn shape(self) -> (usize, usize) {
        match self {
            Self::Whole(block) => block.shape(),
            Self::Blocks(source) => source.shape(),
        }
    }

    /// For arithmetic in the type `T`.
    pub fn layout<T: Scalar>(self) -> Layout {
        let mut layout = match self {
            Self::Whole(block) => Layout::of_block(block, size_of::<T>()),
            Self::Blocks(source) => source.layout(),
        };
        if layout.entry_bytes > size_of::<T>() / 2 {
            layout.precision = layout.precision.max(T::ROUNDING);
        }
        Layout { rounding: Rounding::of::<T>(layout.digits), ..layout }
    }

    /// Gives `visit` each block with the number of its first row. A source may be a caller's, so its
    /// blocks are held to the `shape` that the work was laid out for.
    pub fn visit<T: Scalar>(
        self,
        shape: (usize, usize),
        mut visit: impl FnMut(usize, Entries<'_>) -> Result<()>,
    ) -> Result<()> {
        self.visit_blocks(shape, T::TYPE.is_complex(), &mut visit)
    }

    fn visit_blocks(
        self,
        shape: (usize, usize),
        may_be_complex: bool,
        visit: &mut dyn FnMut(usize, Entries<'_>) -> Result<()>,
    ) -> Result<()> {
        let fault = |cause: String| Error::Shape(format!("a source of {} × {} {cause}", shape.0, shape.1));
        let (mut first, mut failed) = (0, false);
        let mut check_and_visit = |block: Entries<'_>| {
            let (rows, columns) = block.shape();
            if columns != shape.1 || rows > shape.0 - first {
                return Err(fault(format!("gave a block of {rows} × {columns} after {first} rows")));
            }
            if block.stored().is_complex() && !may_be_complex {
                return Err(Error::Data("the source holds complex values, where real ones are needed".into()));
            }
            first += rows;
            if rows == 0 { Ok(()) } else { visit(first - rows, block) }
        };
        match self {
            Self::Whole(block) => check_and_visit(block)?,
            Self::Blocks(source) => {
                source.for_each_block(&mut |block| check_and_visit(block.0).inspect_err(|_| failed = true))?
            }
        }
        if failed {
            return Err(Error::Operator("its source of rows went on after an error".into()));
        }
        if first == shape.0 { Ok(()) } else { Err(fault(format!("gave only {first} rows"))) }
    }
}
