#!/usr/bin/env python3
"""Time the POD of a stream beside a blocked Brand update in NumPy, and on two ranks beside one.

Usage: pod.py PCA FOLDER [--cells N] [--steps N]

Prints CSV. Each side runs on one thread to a rank, reads the same file, and finds 30 centred modes.
An error is the greatest relative one of the singular values. The file is 4 GB, and is removed afterwards.
"""

import argparse
import json
import os
import subprocess
import tempfile
import time
from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np
import scipy.linalg
from figures import show
from numpy.typing import NDArray
from threadpoolctl import threadpool_limits

RANK = 30
# The directions that both keep: our default for that rank.
SKETCH = 62
BLOCK = 32
Matrix = NDArray[np.float64]


def front(x: Matrix, t: float) -> Matrix:
    """A steep front that crosses the domain, so that the values fall slowly."""
    return np.asarray(np.tanh((x - 0.1 - 0.8 * t) / 0.004))


def pulse(x: Matrix, t: float) -> Matrix:
    """A smooth pulse, whose values fall fast."""
    return np.asarray(np.exp(-((x - 0.2 - 0.6 * t) ** 2) / (0.0005 + 0.002 * t)))


def write(path: Path, field: Callable[[Matrix, float], Matrix], steps: int, cells: int) -> None:
    x = np.linspace(0, 1, cells)
    with path.open("wb") as file:
        np.lib.format.write_array_header_1_0(file, {"descr": "<f8", "fortran_order": False, "shape": (steps, cells)})
        for t in np.linspace(0, 1, steps):
            field(x, t).tofile(file)


def true_values(path: Path) -> Matrix:
    """By LAPACK's QR of one part of the cells after another."""
    snapshots = np.load(path, mmap_mode="r")
    triangle = np.zeros((0, len(snapshots)))
    for first in range(0, snapshots.shape[1], 20_000):
        part = snapshots[:, first : first + 20_000]
        triangle = scipy.linalg.qr(np.vstack([triangle, (part - part.mean(axis=0)).T]), mode="raw")[1]
    return np.asarray(scipy.linalg.svdvals(triangle)[:RANK])


def centred_blocks(path: Path) -> Iterator[Matrix]:
    """Blocks with the scatter of the centred snapshots, one snapshot to a column."""
    snapshots = np.load(path, mmap_mode="r")
    mean = np.zeros(snapshots.shape[1])
    for seen in range(0, len(snapshots), BLOCK):
        rows = snapshots[seen : seen + BLOCK]
        own, share = rows.mean(axis=0), len(rows) / (seen + len(rows))
        # The rows about their own mean add up to 0, so the shift of the mean can be spread over them.
        yield (rows - (own - np.sqrt(seen / (seen + len(rows))) * (own - mean))).T
        mean += share * (own - mean)


def orthogonalized(block: Matrix, modes: Matrix, rounds: int) -> tuple[Matrix, Matrix, Matrix]:
    """The block's coordinates along the modes, and the QR factors of the rest."""
    along = np.zeros((modes.shape[1], block.shape[1]))
    for _ in range(rounds):
        along += (found := modes.T @ block)
        block -= (found.T @ modes.T).T
    new, across = scipy.linalg.qr(block, mode="economic", overwrite_a=True, check_finite=False)
    return along, new, across


def brand(path: Path) -> Matrix:
    modes, values, coefficients = np.zeros((np.load(path, mmap_mode="r").shape[1], 0)), np.zeros(0), np.zeros((0, 0))
    for block in centred_blocks(path):
        along, new, across = orthogonalized(block, modes, 2)
        if np.linalg.cond(across) > 1e6:
            # The factor of a block that lacks rank leans on the modes again.
            more, new, again = orthogonalized(new, modes, 1)
            along, across = along + more @ across, again @ across
        left, turned, right = np.linalg.svd(np.block([[np.diag(values), along], [0 * along.T, across]]))
        modes = modes @ left[: len(values), :SKETCH] + new @ left[len(values) :, :SKETCH]
        coefficients = np.vstack([coefficients @ right.T[: len(values), :SKETCH], right.T[len(values) :, :SKETCH]])
        values = turned[:SKETCH]
    return values[:RANK]


def ours(pca: str, path: Path, ranks: int) -> tuple[float, Matrix, float]:
    """The seconds of the whole job, the values, and the megabytes of the largest rank."""
    (peaks := path.with_name("peaks")).write_text("")
    launch = ["mpirun", "-n", str(ranks), "/usr/bin/time", "-a", "-o", str(peaks), "-f%M"]
    fit = [pca, "fit", str(path), f"-k{RANK}", "--method=incremental", "--threads=1", "--json"]
    where = os.environ | {"OMPI_ALLOW_RUN_AS_ROOT": "1", "OMPI_ALLOW_RUN_AS_ROOT_CONFIRM": "1"}
    started = time.perf_counter()
    report = json.loads(
        subprocess.check_output([*launch, *fit, "--mpi", "--split=columns"], env=where, stderr=subprocess.DEVNULL)
    )
    seconds = time.perf_counter() - started
    return seconds, np.array(report["singular_values"]), max(map(int, peaks.read_text().split())) * 1024 / 1e6


def race(case: str, pca: str, path: Path) -> None:
    truth, started = true_values(path), time.perf_counter()
    with threadpool_limits(1):
        theirs = brand(path)
    seconds = time.perf_counter() - started
    one, two = (ours(pca, path, ranks) for ranks in (1, 2))
    show(case, numpy=seconds, ours=one[0], times_as_fast=seconds / one[0], two_ranks_times_as_fast=one[0] / two[0])
    show(case, its_error=np.abs(theirs / truth - 1).max(), our_error=np.abs(one[1] / truth - 1).max())
    show(case, peak_MB=one[2], share_on_each_of_two_ranks=two[2] / one[2])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("pca")
    parser.add_argument("folder", type=Path)
    parser.add_argument("--cells", type=int, default=1_000_000)
    parser.add_argument("--steps", type=int, default=500)
    options = parser.parse_args()
    options.folder.mkdir(parents=True, exist_ok=True)
    print("case,figure,value")
    with tempfile.TemporaryDirectory(dir=options.folder) as folder:
        for field in (front, pulse):
            write(path := Path(folder, "snapshots.npy"), field, options.steps, options.cells)
            race(field.__name__, options.pca, path)


if __name__ == "__main__":
    main()
