#!/usr/bin/env python3
"""Time --method incremental beside scikit-learn's IncrementalPCA, and measure how its memory grows.

Usage: incremental.py PCA [--threads N]

Prints CSV. Our time is the whole command, and scikit-learn's that of partial_fit on rows in memory. An error is
the greatest relative one of the k singular values.
"""

import argparse
import json
import subprocess
import tempfile
import time
from pathlib import Path

import numpy as np
from figures import show
from numpy.typing import NDArray
from sklearn.decomposition import IncrementalPCA
from threadpoolctl import threadpool_limits
from workloads import fashion

RANK = 50
Matrix = NDArray[np.float64]


def wide() -> Matrix:
    """Snapshots of a field, whose modes fall as 1/j, with noise."""
    random = np.random.default_rng(0)
    amplitudes = random.standard_normal((2000, 400)) / np.arange(1, 401)
    return amplitudes @ random.standard_normal((400, 50_000)) + 0.05 * random.standard_normal((2000, 50_000))


def true_values(rows: Matrix) -> Matrix:
    centred = rows - rows.mean(axis=0)
    gram = centred.T @ centred if len(rows) > rows.shape[1] else centred @ centred.T
    return np.sqrt(np.linalg.eigvalsh(gram)[::-1][:RANK])


def race(case: str, rows: Matrix, height: int, fit: list[str], folder: Path) -> None:
    batches = [rows[top : top + height] for top in range(0, len(rows), height)]
    files = [folder / f"{case}-{number}.npy" for number in range(len(batches))]
    for file, batch in zip(files, batches, strict=True):
        np.save(file, batch)
    ours, theirs = [], []
    for _ in range(2):
        started = time.perf_counter()
        report = json.loads(subprocess.check_output([*fit, *files]))
        ours.append(time.perf_counter() - started)
        started, model = time.perf_counter(), IncrementalPCA(RANK)
        for batch in batches:
            model.partial_fit(batch)
        theirs.append(time.perf_counter() - started)
    truth = true_values(rows)
    show(case, ours=min(ours), scikit_learn=min(theirs), times_as_fast=min(theirs) / min(ours))
    show(case, our_error=np.abs(report["singular_values"] / truth - 1).max())
    show(case, our_bound=(report["error_bounds"] / truth).max())
    show(case, its_error=np.abs(model.singular_values_ / truth - 1).max())

    for times in (1, 10):
        timed = ["/usr/bin/time", "-f%M", "-o", folder / "peak", *fit, "--out", folder / "model", *files * times]
        subprocess.run(list(map(str, timed)), check=True, capture_output=True)
        show(f"{case} {times * len(rows)} rows", peak_MB=int((folder / "peak").read_text()) * 1024 / 1e6)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("pca")
    parser.add_argument("--threads", type=int, default=1)
    options = parser.parse_args()
    fit = [options.pca, "fit", f"-k{RANK}", "--method=incremental", "--json", f"--threads={options.threads}"]
    print("case,figure,value")
    with tempfile.TemporaryDirectory() as folder, threadpool_limits(options.threads):
        race("fashion", np.asarray(fashion(), np.float64), 1000, fit, Path(folder))
        race("wide", wide(), 200, fit, Path(folder))


if __name__ == "__main__":
    main()
