#!/usr/bin/env python3
"""Missing values: `mean` beside the complete matrix, and `iterate` beside statsmodels' fill-em.

Usage: missing.py PCA

Prints CSV. All run on one thread at default settings, with the matrix in memory, best of three in turn.
An error is the root mean square distance of the filled cells from the signal, over that of the signal.
"""

import json
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import scipy.sparse as sp
from statsmodels.multivariate.pca import PCA
from threadpoolctl import threadpool_limits
from workloads import Array

RNG = np.random.default_rng(0)


def seconds(path: Path, *flags: str) -> float:
    words = [sys.argv[1], "fit", str(path), "--threads=1", "--json", *flags]
    return float(json.loads(subprocess.run(words, capture_output=True, check=True).stdout)["seconds"]["solve"])


def holed(a: Array, share: float) -> Array:
    return np.where(RNG.random(a.shape) < share, np.nan, a)


def race_the_mean(case: str, whole: Path, gappy: Path, rank: int) -> None:
    times = [(seconds(whole, f"-k{rank}"), seconds(gappy, f"-k{rank}", "--missing=mean")) for _ in range(3)]
    complete, filled = np.min(times, axis=0)
    print(f"mean: {case} k={rank},{filled:.3f},{complete:.3f},{filled / complete:.2f},,", flush=True)


def mean(folder: Path) -> None:
    """The complete matrix is the filled one, so that both fits have the same spectrum."""
    for rows, columns, rank in ((16_000, 3000, 10), (60_000, 800, 50), (1_000_000, 30, 5), (1000, 30_000, 20)):
        falling = np.arange(1, min(rows, columns) + 1) ** -0.5
        a = holed(RNG.standard_normal((rows, columns)) * (falling if rows > columns else falling[:, None]), 0.1)
        np.save(gappy := folder / "gappy.npy", a)
        np.save(whole := folder / "whole.npy", np.where(np.isnan(a), np.nanmean(a, axis=0), a))
        race_the_mean(f"dense {rows}x{columns}", whole, gappy, rank)
    counts = sp.random(50_000, 5000, 0.04, format="csr", random_state=RNG) @ sp.diags(np.arange(1, 5001) ** -0.5)
    sp.save_npz(whole := folder / "whole.npz", counts, compressed=False)
    counts.data = holed(counts.data, 0.02)
    sp.save_npz(gappy := folder / "gappy.npz", counts, compressed=False)
    race_the_mean("sparse 50000x5000", whole, gappy, 20)


def iterate(folder: Path) -> None:
    for rows, columns, rank, share in ((500, 50, 5, 0.2), (20_000, 50, 5, 0.1), (2000, 500, 10, 0.3)):
        signal = (
            RNG.standard_normal((rows, rank)) / np.arange(1, rank + 1) ** 0.5 @ RNG.standard_normal((rank, columns))
        )
        np.save(path := folder / "gappy.npy", a := holed(signal + 0.5 * RNG.standard_normal(signal.shape), share))
        ours = theirs = np.inf
        for _ in range(3):
            start = time.perf_counter()
            peer = PCA(a, ncomp=rank, standardize=False, missing="fill-em")
            theirs = min(theirs, time.perf_counter() - start)
            ours = min(ours, seconds(path, f"-k{rank}", "--missing=iterate", f"--out={folder}/m", "--completed"))
        fillings = (np.load(folder / "m/completed.npy"), peer._adjusted_data)
        own, other = (np.linalg.norm((b - signal)[np.isnan(a)]) / np.linalg.norm(signal[np.isnan(a)]) for b in fillings)
        case = f"iterate: {rows}x{columns} k={rank} {share:.0%} missing"
        print(f"{case},{ours:.3f},{theirs:.3f},{ours / theirs:.3f},{own:.4f},{other:.4f}", flush=True)


if __name__ == "__main__":
    print("case,seconds,other_seconds,ratio,error,other_error")
    with tempfile.TemporaryDirectory() as scratch, threadpool_limits(1):
        mean(Path(scratch))
        iterate(Path(scratch))
