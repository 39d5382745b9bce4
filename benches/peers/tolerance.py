#!/usr/bin/env python3
"""What the tolerance buys: our time and error at each, beside scikit-learn's randomized solver at its defaults.

Usage: tolerance.py DIR

DIR is the folder of workloads.py. An error is the greatest relative one among the k singular values. Times are the best
of three, on one thread. Prints CSV.
"""

import json
import sys
import time
from pathlib import Path
from typing import Any

import numpy as np
import pca_core
import scipy.sparse as sp
import sklearn.decomposition
from switch import noise_floor
from threadpoolctl import threadpool_limits
from workloads import Array, Matrix

TOLERANCES = [1e-1, 1e-2, 1e-4, 1e-8]
RUNS = 3


def timed(model: Any, a: Matrix) -> tuple[float, Array]:  # noqa: ANN401 - scikit-learn has no types.
    seconds = np.inf
    for _ in range(RUNS):
        start = time.perf_counter()
        model.fit_transform(a)
        seconds = min(seconds, time.perf_counter() - start)
    return seconds, model.singular_values_


def compare(name: str, a: Matrix, k: int) -> None:
    runs = {f"{tol:g}": timed(pca_core.TruncatedSVD(k, tol=tol), a) for tol in TOLERANCES}
    known = runs[f"{TOLERANCES[-1]:g}"][1]
    runs["randomized"] = timed(sklearn.decomposition.TruncatedSVD(k, random_state=0), a)
    for setting, (seconds, values) in runs.items():
        print(f"{name},{setting},{seconds:.3f},{np.abs(values / known - 1).max():.1e}", flush=True)


def main() -> None:
    folder = Path(sys.argv[1])
    print("matrix,tolerance,seconds,error")
    with threadpool_limits(1):
        compare("noise-floor", noise_floor(10_000, 4000, 8), 20)
        for name, path, load in (("slow-decay", "slow-decay.npy", np.load), ("counts", "counts.npz", sp.load_npz)):
            compare(name, load(folder / path), json.loads((folder / f"{name}.json").read_text())["rank"])


if __name__ == "__main__":
    main()
