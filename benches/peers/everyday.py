#!/usr/bin/env python3
"""Everyday jobs, with nobody's settings tuned: the pca command beside the quickest way in Python.

Usage: everyday.py DIR [JOB ...] --pca PATH [--threads N] [--floor RATIO] [--mean RATIO]

Needs what workloads.py needs, and threadpoolctl, huggingface_hub and safetensors. Times are the best
of three, taken in turn, with the matrix in memory and the scores included. Our singular values must be
right to 1e-6, or 1e-4 from single-precision data. A peer is credited however inexact it is. Memory is
our process's peak over the size of the matrix as it is stored. Prints CSV, then the least ratio and
the geometric mean, and fails if they are under --floor and --mean.
"""

import argparse
import json
import subprocess
import tempfile
import time
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import scipy.linalg
import scipy.sparse as sp
import verdict
import workloads
from sklearn.decomposition import PCA
from threadpoolctl import threadpool_limits
from workloads import Array, Matrix


def factors(rows: int, columns: int) -> Array:
    """A table of correlated measurements, each with its own mean."""
    rng = np.random.default_rng(3)
    mixing = np.linalg.qr(rng.standard_normal((columns, columns)))[0] / np.sqrt(np.arange(1, columns + 1))[:, None]
    return np.asarray(rng.standard_normal((rows, columns)) @ mixing + rng.uniform(0, 3, columns))


def dithered() -> Array:
    """Fashion-MNIST with noise of half a grey level, so that its entries are not multiples of one unit."""
    a = workloads.fashion()
    return np.asarray(a + np.random.default_rng(5).uniform(-0.5, 0.5, a.shape) / 255)


def genotypes() -> Array:
    """Allele counts of 3,000 people from five populations: four large values, then a flat spectrum."""
    rng = np.random.default_rng(4)
    rates = np.clip(rng.uniform(0.05, 0.95, 60_000) + rng.normal(0, 0.03, (5, 60_000)), 0.01, 0.99)
    return np.array([rng.binomial(2, rates[person % 5]) for person in range(3000)], np.int8)


def cells() -> Matrix:
    """The 2,000 most variable genes of the counts workload, as single-cell pipelines keep them."""
    a = workloads.counts()
    variance = np.asarray(a.multiply(a).mean(axis=0) - np.square(a.mean(axis=0))).ravel()
    return a[:, np.sort(np.argsort(variance)[-2000:])].astype(np.float32)


def distilgpt2(name: str) -> Array:
    """A weight matrix of DistilGPT2 (Hugging Face, Apache-2.0)."""
    from huggingface_hub import hf_hub_download
    from safetensors import safe_open

    weights: Any = safe_open
    return np.asarray(weights(hf_hub_download("distilbert/distilgpt2", "model.safetensors"), "np").get_tensor(name))


MATRICES: dict[str, Callable[[], Any]] = {
    "fashion": workloads.fashion,
    "fashion-f32": lambda: workloads.fashion().astype(np.float32),
    "fashion-u8": lambda: np.rint(workloads.fashion() * 255).astype(np.uint8),
    "tall-30": lambda: factors(2_000_000, 30),
    "tall-128": lambda: factors(400_000, 128),
    "small": lambda: factors(5000, 100),
    "genotypes": genotypes,
    "cells": cells,
    "embeddings": lambda: distilgpt2("transformer.wte.weight"),
    "layer": lambda: distilgpt2("transformer.h.3.mlp.c_fc.weight"),
    "dithered": dithered,
    "three-columns": lambda: factors(10_000_000, 3),
    "by-columns": lambda: np.asfortranarray(factors(200_000, 200)),
    "wide": lambda: np.ascontiguousarray(factors(40_000, 500).T).astype(np.float32),
    "wide-1200": lambda: factors(30_000, 1200).T.astype(np.float32, order="C"),
    "camera": lambda: np.rint(2000 + 4000 * (factors(100_000, 400) - 1.5) / 4).clip(0).astype(np.uint16),
    "halves": lambda: factors(100_000, 384).astype(np.float16),
    "squarish": lambda: factors(6000, 2000),
}


@dataclass
class Job:
    matrix: str
    size: float  # A number of components, or a share of the variance.
    flags: tuple[str, ...] = ()


JOBS = {
    "all-components": Job("fashion", 784),
    "variance-95": Job("fashion", 0.95),
    "tight": Job("fashion", 50, ("--tolerance=1e-10",)),
    "single": Job("fashion-f32", 50),
    "bytes": Job("fashion-u8", 50),
    "tall-30": Job("tall-30", 5),
    "tall-128": Job("tall-128", 32),
    "small": Job("small", 100),
    "genotypes": Job("genotypes", 10),
    "cells": Job("cells", 50),
    "embeddings": Job("embeddings", 256),
    "layer": Job("layer", 64),
}
# Other kinds of matrix. These run only by name, or all as "more".
MORE_JOBS = {
    "dithered-all": Job("dithered", 784),
    "dithered-95": Job("dithered", 0.95),
    "dithered-tight": Job("dithered", 50, ("--tolerance=1e-10",)),
    "three-columns": Job("three-columns", 2),
    "by-columns": Job("by-columns", 20),
    "wide": Job("wide", 20),
    "camera": Job("camera", 30),
    "halves": Job("halves", 64),
    "large-k": Job("squarish", 500),
}


def rows_gram(a: Array, k: int) -> tuple[Array, Array]:
    """What one writes in NumPy for a wide matrix, in single precision."""
    z = a.astype(np.float32)
    z -= z.mean(axis=0)
    squares, u = scipy.linalg.eigh(z @ z.T, subset_by_index=(len(z) - k, len(z) - 1))
    return u * np.sqrt(squares), u.T @ z / np.sqrt(squares)[:, None]


def peer(a: Matrix, size: float) -> tuple[str, Callable[[], object]]:
    """The name and the call of the quickest way found; scikit-learn-intelex, faiss and scranpy were slower."""
    if a.shape[0] < a.shape[1]:
        return "numpy-gram", lambda: rows_gram(a, int(size))
    model = PCA(size, svd_solver="covariance_eigh")
    if not isinstance(a, np.ndarray):
        return "sklearn-densified", lambda: model.fit_transform(a.toarray())
    if a.dtype.kind == "u" or a.dtype == np.float16:
        return "sklearn-as-f32", lambda: model.fit_transform(a.astype(np.float32))
    return "sklearn-covariance", lambda: model.fit_transform(a)


def load(folder: Path, name: str) -> tuple[Path, Any, Array]:
    """The path, the matrix and all its centred singular values, written on first use."""
    if not (values := folder / f"{name}.sigma.txt").exists():
        a = MATRICES[name]()
        if sp.issparse(a):
            sp.save_npz(folder / name, a, compressed=False)
        else:
            np.save(folder / name, a)
        z = (a.toarray() if sp.issparse(a) else a).astype(float)
        z -= z.mean(axis=0)
        np.savetxt(values, np.sqrt(np.abs(np.linalg.eigvalsh(z @ z.T if len(z) < len(z.T) else z.T @ z))[::-1]))
    path = next(folder.glob(f"{name}.np?"))
    return path, np.load(path) if path.suffix == ".npy" else sp.load_npz(path), np.loadtxt(values)


def ours(pca: str, path: Path, job: Job, threads: int) -> dict[str, Any]:
    size = f"-k{job.size}" if job.size >= 1 else f"--variance={job.size}"
    with tempfile.NamedTemporaryFile() as peak:
        words = ["/usr/bin/time", "-o", peak.name, "-f", "%M", pca, "fit", str(path), size, *job.flags]
        output = subprocess.run([*words, f"--threads={threads}", "--json"], capture_output=True, check=True).stdout
        return dict(json.loads(output)) | {"peak": 1024 * int(peak.read())}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("names", nargs="*", default=list(JOBS))
    parser.add_argument("--pca", required=True)
    parser.add_argument("--threads", type=int, default=1)
    verdict.add_targets(parser)
    args = parser.parse_intermixed_args()
    jobs = JOBS | MORE_JOBS
    names = list(MORE_JOBS) if args.names == ["more"] else args.names
    if unknown := set(names) - set(jobs):
        parser.error(f"there is no job {unknown.pop()}: the jobs are {', '.join(jobs)}")
    args.folder.mkdir(parents=True, exist_ok=True)
    print("job,peer,peer_seconds,seconds,ratio,stages,passes,error,memory")
    ratios = {}
    for name in names:
        job = jobs[name]
        path, a, sigma = load(args.folder, job.matrix)
        (solver, run), theirs, seconds = peer(a, job.size), np.inf, np.inf
        for _ in range(3):
            with threadpool_limits(args.threads):
                start = time.perf_counter()
                run()
                theirs = min(theirs, time.perf_counter() - start)
            report = ours(args.pca, path, job, args.threads)
            seconds = min(seconds, report["seconds"]["solve"])
        shares = np.cumsum(sigma**2) / (sigma @ sigma)
        rank = int(job.size if job.size >= 1 else np.searchsorted(shares, job.size) + 1)
        error = np.abs(report["singular_values"] / sigma[:rank] - 1).max()
        assert error <= (1e-4 if a.dtype == np.float32 else 1e-6), f"{name}: off by {error:.1e}"
        ratios[name] = theirs / seconds
        stages = " ".join(stage["name"] for stage in report["stages"])
        figures = f"{theirs:.3f},{seconds:.3f},{ratios[name]:.2f},{stages},{report['passes']},{error:.0e}"
        print(f"{name},{solver},{figures},{report['peak'] / path.stat().st_size:.2f}", flush=True)
    verdict.conclude(ratios, args)


if __name__ == "__main__":
    main()
