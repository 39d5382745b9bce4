//! How the standardized columns stand to those of the data.

/// A sparse column whose mean is beyond this many deviations is centred entry by entry.
pub const FAR: f64 = 32.0;
/// Far columns are copied densely. There may be so many more of them than twice the entries of a row.
const MORE_FAR_COLUMNS: usize = 8;

/// What each column is divided by, for its scale and its weight together. Infinite for a weight of zero.
pub fn divisors(scale: &[f64], weights: Option<&[f64]>) -> Vec<f64> {
    let weight = |column: usize| weights.map_or(1.0, |weights| weights[column].abs());
    (0..scale.len()).map(|column| (scale[column] / weight(column).sqrt()).max(f64::MIN_POSITIVE)).collect()
}

/// The columns with a positive size, or the greatest of them, for rows that store so many entries.
pub fn far_columns(sizes: &[f64], entries_per_row: usize) -> Vec<usize> {
    let mut columns: Vec<usize> = (0..sizes.len()).filter(|&column| sizes[column] > 0.0).collect();
    columns.sort_by(|&i, &j| sizes[j].total_cmp(&sizes[i]));
    columns.truncate(2 * entries_per_row + MORE_FAR_COLUMNS);
    columns
}

/// What takes each standardized column back to the data's units. A column without weight comes back as its mean.
pub fn units(divisors: &[f64]) -> Vec<f64> {
    divisors.iter().map(|&divisor| if divisor.is_finite() { divisor } else { 0.0 }).collect()
}
