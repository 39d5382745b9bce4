#!/usr/bin/env python3
"""What the Python package costs: the everyday jobs beside the command, and a tiny fit beside scikit-learn's.

Usage: from_python.py DIR PCA [--threads N]

Prints CSV. The sides take turns, and each is credited with its best run.
"""

import argparse
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path

import pca_core
from everyday import JOBS, factors, load, ours
from sklearn import decomposition
from threadpoolctl import threadpool_limits


def seconds(call: Callable[[], object]) -> float:
    started = time.perf_counter()
    call()
    return time.perf_counter() - started


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("pca")
    parser.add_argument("--threads", type=int, default=1)
    options = parser.parse_args()
    options.folder.mkdir(parents=True, exist_ok=True)
    print("job,beside,its_seconds,seconds,cost")
    threadpool_limits(options.threads)
    for name, job in JOBS.items():
        path, matrix, _ = load(options.folder, job.matrix)
        tolerance = float(job.flags[0].removeprefix("--tolerance=")) if job.flags else 0.0
        fit = partial(pca_core.PCA(job.size, tol=tolerance).fit_transform, matrix)
        runs = [(ours(options.pca, path, job, options.threads)["seconds"]["solve"], seconds(fit)) for _ in range(5)]
        command, package = map(min, zip(*runs, strict=True))
        print(f"{name},command,{command:.3g},{package:.3g},{package / command:.2f}", flush=True)
    tiny = factors(100, 20)
    for rank in (2, 5, None):
        fits = [partial(module.PCA(rank).fit, tiny) for module in (decomposition, pca_core)]
        theirs, package = map(min, zip(*(map(seconds, fits) for _ in range(2000)), strict=True))
        print(f"100 x 20 to {rank or 'all'},scikit-learn,{theirs:.3g},{package:.3g},{package / theirs:.2f}")


if __name__ == "__main__":
    main()
