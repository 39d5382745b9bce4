//! A folder to run commands in.

use std::fs;
use std::path::PathBuf;
use std::process::{Command, Output};

use ndarray::Array2;
use pca_core::Scalar;
use pca_ops::internal::{Random, npy};
use serde_json::Value;

pub const PCA: &str = env!("CARGO_BIN_EXE_pca");

/// Three columns that are ±4, ±2 and ±1 about their means: the singular values are √8 times those.
pub fn cube_table() -> String {
    let row =
        |i: usize| format!("s{i},{},{},{},{}\n", 6 + 8 * (i & 1), 3 + 2 * (i & 2), (i & 4) / 2, ["even", "odd"][i & 1]);
    "site,a,b,c,kind\n".to_string() + &(0..8).map(row).collect::<String>()
}

pub fn decaying<T: Scalar>(rows: usize, columns: usize) -> Array2<T> {
    let mut a = Random::new(5).gaussian::<T>(rows, columns).unwrap();
    let common = a.column(0).to_owned();
    a.indexed_iter_mut()
        .for_each(|((i, j), value)| *value = (*value + common[i].times(0.3)).times(1.0 / (1.0 + j as f64)) + T::one());
    a
}

pub fn figures(report: &Value, field: &str) -> Vec<f64> {
    serde_json::from_value(report[field].clone()).unwrap()
}

#[track_caller]
pub fn assert_near(found: &[f64], known: &[f64], tolerance: f64) {
    assert!(
        found.len() == known.len() && found.iter().zip(known).all(|(a, b)| (a / b - 1.0).abs() <= tolerance),
        "{found:?}, not {known:?}"
    );
}

pub struct Place(tempfile::TempDir);

impl Place {
    pub fn new() -> Self {
        Self(tempfile::tempdir().unwrap())
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    pub fn write(&self, name: &str, contents: impl AsRef<[u8]>) {
        fs::write(self.path(name), contents).unwrap();
    }

    pub fn save<T: Scalar>(&self, name: &str, a: &Array2<T>) {
        self.write(name, [npy::header_bytes::<T>(a.shape()), npy::encode(a.view())].concat());
    }

    pub fn text(&self, name: &str) -> String {
        fs::read_to_string(self.path(name)).unwrap()
    }

    pub fn load<T: Scalar>(&self, name: &str) -> Array2<T> {
        npy::read_matrix(&fs::read(self.path(name)).unwrap(), name.as_ref()).unwrap()
    }

    pub fn list(&self, folder: &str) -> Vec<String> {
        let mut names: Vec<_> = fs::read_dir(self.path(folder))
            .unwrap()
            .map(|entry| entry.unwrap().file_name().into_string().unwrap())
            .collect();
        names.sort();
        names
    }

    /// A shell command in which `$PCA` is the command under test.
    pub fn shell(&self, line: &str) -> Command {
        let mut command = Command::new("sh");
        command.args(["-c", line]).env("PCA", PCA).env("TMPDIR", self.0.path()).current_dir(self.0.path());
        command
    }

    pub fn run(&self, line: &str) -> Output {
        self.shell(line).output().unwrap()
    }

    #[track_caller]
    pub fn succeeds(&self, line: &str) -> String {
        let output = self.run(line);
        assert!(output.status.success(), "{line}: {}", String::from_utf8_lossy(&output.stderr));
        String::from_utf8(output.stdout).unwrap()
    }

    #[track_caller]
    pub fn report(&self, line: &str) -> Value {
        serde_json::from_str(&self.succeeds(&format!("{line} --json"))).unwrap()
    }

    #[track_caller]
    pub fn fails(&self, line: &str, status: i32, words: &str) -> String {
        let output = self.run(line);
        let message = String::from_utf8_lossy(&output.stderr).into_owned();
        assert!(
            output.status.code() == Some(status) && message.contains(words),
            "{line}: {:?}, {message}",
            output.status
        );
        message
    }
}
