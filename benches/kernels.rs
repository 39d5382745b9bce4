//! Each kernel on one core, as a share of the machine's limit: `cargo bench --bench kernels`.
//!
//! A product can be no faster than reading its matrix, nor than square GEMM doing its arithmetic.
//! Both rates are measured in the same run, and the slower of the two is the kernel's limit.

use std::time::{Duration, Instant};

use criterion::{Criterion, SamplingMode};
use ndarray::Array2;
use pca_bench::{Failure, synthetic, timing};
use pca_core::{Operator, Scalar};
use pca_ops::internal::{Random, memory, vectorized};

struct Bench {
    criterion: Criterion,
    /// Bytes per second.
    bandwidth: f64,
    lines: Vec<String>,
}

/// Reads `N` far parts of `words` side by side. Some processors are fastest with one, others with many.
fn read<const N: usize>(words: &[u64]) -> u64 {
    let lines = words.as_chunks::<32>().0;
    let parts: [_; N] = std::array::from_fn(|part| &lines[part * (lines.len() / N)..][..lines.len() / N]);
    vectorized(
        #[inline(always)]
        || {
            let mut sums = [0; 32];
            for at in 0..lines.len() / N {
                for part in &parts {
                    for (sum, word) in sums.iter_mut().zip(&part[at]) {
                        *sum ^= word;
                    }
                }
            }
            std::hint::black_box(sums)[0]
        },
    )
}

impl Bench {
    /// The three products of a matrix that takes `bytes` and has so many `entries`.
    fn products<T: Scalar>(
        &mut self,
        name: &str,
        a: &dyn Operator<Scalar = T>,
        (entries, bytes): (usize, usize),
        widths: &[usize],
    ) -> Result<(), Failure> {
        let square = Random::new(0).gaussian::<T>(1024, 1024)?;
        let per_multiply_add = timing::best_of(|| square.dot(&square)).0 / 1024_f64.powi(3);
        let mut group = self.criterion.benchmark_group(name);
        group.sampling_mode(SamplingMode::Flat).sample_size(10).warm_up_time(Duration::from_millis(100));
        for &width in widths {
            let (x, y) =
                (Random::new(1).gaussian::<T>(a.shape().1, width)?, Random::new(2).gaussian::<T>(a.shape().0, width)?);
            let (mut image, mut back): (Array2<T>, Array2<T>) = (memory::copy(y.view())?, memory::copy(x.view())?);
            for (product, halves) in [("forward", 1), ("adjoint", 1), ("fused", 2)] {
                let mut least = f64::INFINITY;
                let mut once = || {
                    let start = Instant::now();
                    let result = match product {
                        "forward" => a.apply(x.view(), image.view_mut()),
                        "adjoint" => a.apply_adjoint(y.view(), back.view_mut()),
                        _ => a.apply_normal(x.view(), None, back.view_mut()),
                    };
                    result.expect("the blocks fit");
                    least = least.min(start.elapsed().as_secs_f64());
                    start.elapsed()
                };
                group.measurement_time(Duration::from_millis(500));
                group.bench_function(format!("{product}/{width}"), |bencher| {
                    bencher.iter_custom(|count| (0..count).map(|_| once()).sum())
                });
                let (reading, arithmetic) =
                    (bytes as f64 / self.bandwidth, (halves * entries * width) as f64 * per_multiply_add);
                let (limit, share) =
                    (if reading > arithmetic { "bandwidth" } else { "GEMM" }, 100.0 * reading.max(arithmetic) / least);
                self.lines.extend(
                    least
                        .is_finite()
                        .then(|| format!("{name},{product},{width},{:.1},{limit},{share:.0}%", 1e3 * least)),
                );
            }
        }
        Ok(())
    }

    fn dense<T: Scalar>(&mut self, name: &str, widths: &[usize]) -> Result<(), Failure> {
        let a = synthetic::slowly_decaying::<T>((160 << 10) / size_of::<T>(), 3000)?;
        self.products(name, &a, (a.len(), a.len() * size_of::<T>()), widths)
    }

    fn sparse<T: Scalar>(&mut self, name: &str, widths: &[usize]) -> Result<(), Failure> {
        let a = synthetic::word_counts::<T>(40_000, 8000, 400);
        self.products(name, &a, (a.nnz(), a.nnz() * (4 + size_of::<T>())), widths)
    }
}

fn main() -> Result<(), Failure> {
    timing::use_one_core();
    let mut words = memory::block::<u64>(1 << 26, 1)?;
    words.fill(1);
    let words = words.as_slice_memory_order().ok_or("a new array is contiguous")?;
    let seconds = [read::<1>, read::<2>, read::<8>].map(|read| timing::best_of(|| read(std::hint::black_box(words))).0);
    let bandwidth = size_of_val(words) as f64 / seconds.into_iter().fold(f64::INFINITY, f64::min);
    let mut bench = Bench { criterion: Criterion::default().configure_from_args(), bandwidth, lines: Vec::new() };
    bench.dense::<f64>("dense-f64", &[1, 4, 10, 32])?;
    bench.dense::<f32>("dense-f32", &[4, 16])?;
    bench.dense::<num_complex::Complex64>("dense-c64", &[4])?;
    bench.sparse::<f64>("sparse-f64", &[8])?;
    bench.sparse::<f32>("sparse-f32", &[16])?;
    println!("\n{}; {:.1} GB/s\nmatrix,product,vectors,milliseconds,limit,share", timing::machine(), bandwidth / 1e9);
    bench.lines.iter().for_each(|line| println!("{line}"));
    Ok(())
}
