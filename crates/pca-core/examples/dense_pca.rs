//! PCA of a dense matrix: 10,000 noisy mixtures of three waves.

use ndarray::Array2;
use pca_core::Pca;

fn main() -> Result<(), pca_core::Error> {
    let data = Array2::from_shape_fn((10_000, 300), |(i, j)| {
        let (sample, place) = (i as f64, j as f64 / 50.0);
        let waves: f64 = [1.0, 2.0, 3.0].iter().map(|f: &f64| (sample * f).cos() * (place * f).sin() / f).sum();
        5.0 + waves + 0.01 * (sample * place * 977.0).sin()
    });
    let (model, scores) = Pca::with_variance(0.99).fit_transform(&data)?;
    println!("{} components explain {:.3} of the variance", model.rank(), model.explained_variance_ratio());
    println!("residuals: {:.1e}", model.report().residuals());
    println!("the first row's scores: {:.3}", scores.row(0));
    println!("its distance from its reconstruction: {:.3}", model.reconstruction_errors(&data)?[0]);
    Ok(())
}
