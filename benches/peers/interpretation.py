#!/usr/bin/env python3
"""What choosing k and writing the report cost.

Usage: interpretation.py PCA [--threads N]

Prints CSV. Times are the best of three in turn, but for scikit-learn's draws, which are timed once.
"""

import argparse
import json
import re
import subprocess
import tempfile
import time
from pathlib import Path

import numpy as np
from figures import show
from sklearn.decomposition import PCA
from threadpoolctl import threadpool_limits
from workloads import Array

RNG = np.random.default_rng(0)


def factors(rows: int, columns: int, rank: int) -> Array:
    loadings = RNG.standard_normal((rank, columns)) * np.linspace(1, 0.2, rank)[:, None]
    return np.asarray(RNG.standard_normal((rows, rank)) @ loadings + RNG.standard_normal((rows, columns)))


def race(command: list[str], *rivals: list[str]) -> list[tuple[float, float, int]]:
    """For each set of flags: the seconds of the whole command and of its solver, and the components found."""

    def once(flags: list[str]) -> tuple[float, float, int]:
        start = time.perf_counter()
        report = json.loads(subprocess.run([*command, "--json", *flags], capture_output=True, check=True).stdout)
        return time.perf_counter() - start, report["seconds"]["solve"], len(report["singular_values"])

    rounds = [[once(flags) for flags in rivals] for _ in range(3)]
    return [min(runs) for runs in zip(*rounds, strict=True)]


def choosing(command: list[str], path: Path) -> None:
    np.save(path, a := factors(20_000, 2000, 10))
    (_, fixed, _), (_, noise, by_noise), (_, parallel, by_draws) = race(
        command, ["-k10"], ["--choose=noise"], ["--choose=parallel"]
    )
    show("noise", seconds=noise, seconds_with_k=fixed, times_as_long=noise / fixed, components=by_noise)
    table = subprocess.run([*command, "--choose=parallel"], capture_output=True, check=True, text=True).stdout
    draws = int(re.findall(r"(\d+) random", table)[0])
    start = time.perf_counter()
    for draw in range(draws + 1):
        PCA(by_draws + 1).fit(RNG.standard_normal(a.shape) if draw else a)
    theirs = time.perf_counter() - start
    show("parallel", seconds=parallel, scikit_learn=theirs, times_as_fast=theirs / parallel, components=by_draws)


def writing(command: list[str], path: Path) -> None:
    for rows, columns, rank in ((20_000, 2000, 10), (70_000, 800, 50), (1000, 60_000, 20)):
        falling = np.arange(1, min(rows, columns) + 1) ** -0.5
        np.save(path, RNG.standard_normal((rows, columns)) * (falling if rows > columns else falling[:, None]))
        flags = [f"-k{rank}", "--confidence=0.95"]
        (bare, _, _), (measured, _, _), (written, _, _) = race(
            command, flags[:1], flags, [*flags, f"--out={path.parent / 'model'}"]
        )
        case = f"writing {rows}x{columns} k={rank}"
        show(case, fit=bare, share_for_outliers=measured / bare - 1, share_for_files=(written - measured) / bare)


if __name__ == "__main__":
    parser = argparse.ArgumentParser()
    parser.add_argument("pca")
    parser.add_argument("--threads", type=int, default=1)
    given = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch, threadpool_limits(given.threads):
        matrix = Path(scratch) / "matrix.npy"
        for part in (choosing, writing):
            part([given.pca, "fit", str(matrix), f"--threads={given.threads}"], matrix)
