//! PCA of camera frames that lie in batches of bytes, through a source of rows of one's own.

use ndarray::ArrayView2;
use pca_core::{Block, Error, Layout, Pca, Result, RowSource, Rows};

const PIXELS: usize = 32 * 32;

/// Each batch holds whole frames, one after the other.
struct Recording {
    batches: Vec<Vec<u8>>,
}

impl RowSource for Recording {
    fn shape(&self) -> (usize, usize) {
        (self.batches.iter().map(|batch| batch.len() / PIXELS).sum(), PIXELS)
    }

    fn layout(&self) -> Layout {
        Layout::dense::<u8>(self.shape())
    }

    fn for_each_block(&self, visit: &mut dyn FnMut(Block<'_>) -> Result<()>) -> Result<()> {
        for batch in &self.batches {
            let frames = ArrayView2::from_shape((batch.len() / PIXELS, PIXELS), batch);
            visit(Block::dense(frames.map_err(|cause| Error::Shape(cause.to_string()))?))?;
        }
        Ok(())
    }
}

/// A travelling wave, which is the sum of two standing ones.
fn brightness(frame: usize, pixel: usize) -> u8 {
    (128.0 + 100.0 * (0.1 * frame as f64 + 0.4 * (pixel % 32) as f64).sin()) as u8
}

fn main() -> Result<()> {
    let batch = |first: usize| (0..2000 * PIXELS).map(|i| brightness(first + i / PIXELS, i % PIXELS)).collect();
    let recording = Recording { batches: (0..10_000).step_by(2000).map(batch).collect() };
    let model = Pca::new(2).fit(&Rows::<f32, _>::new(recording))?;
    println!("shares of the variance: {:.4}", model.explained_variance_ratio());
    println!("error bounds: {:.1e}", model.report().error_bounds());
    Ok(())
}
