//! A source whose entries are genotypes at two bits a call.

use crate::base::Result;
use crate::blocks::calls::Calls;

/// Samples × variants, which lie by variants. The codes that fill up the last group are zero.
pub trait Genotypes {
    /// Gives `visit` all variants from left to right, in strips, each with the number of its first.
    fn for_each_strip(&self, visit: &mut dyn FnMut(usize, Calls<'_>) -> Result<()>) -> Result<()>;

    /// Whether each sample is a founder, if the whole file has both founders and others.
    fn founders(&self) -> Option<&[bool]>;

    /// The row and the column of some missing call, if there is one.
    fn missing_call(&self) -> Option<(usize, usize)>;
}
