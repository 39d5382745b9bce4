#!/usr/bin/env python3
"""Measure the pca command's threads, memory, streaming, readers and MPI against their targets.

Usage: system.py WORKLOADS PCA [PART ...]

Prints CSV. The sides of each comparison take turns, and each is credited with its best of five.
The parts write up to 4 GB beside the workloads, and remove it.
"""

import json
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import scipy.io
import scipy.sparse as sp
from threadpoolctl import threadpool_limits
from workloads import WORKLOADS, Array

FOLDER, PCA = Path(sys.argv[1]), sys.argv[2]
ALLOW_ROOT = {"OMPI_ALLOW_RUN_AS_ROOT": "1", "OMPI_ALLOW_RUN_AS_ROOT_CONFIRM": "1"}


@dataclass
class Fit:
    values: Array
    passes: int
    read: float
    solve: float
    peak_bytes: int


def fit(path: Path, *flags: str, launcher: tuple[str, ...] = ()) -> Fit:
    with tempfile.NamedTemporaryFile("r") as peaks:
        words = [*launcher, "/usr/bin/time", "-f%M", "-ao", peaks.name, PCA, "fit", str(path), "--json", *flags]
        report = json.loads(subprocess.check_output(words, env=os.environ | ALLOW_ROOT))
        peak = 1024 * max(map(int, peaks.read().split()))
    return Fit(np.array(report["singular_values"]), report["passes"], **report["seconds"], peak_bytes=peak)


def workload(name: str, *flags: str, launcher: tuple[str, ...] = ()) -> Fit:
    _, rank, centre = WORKLOADS[name]
    path = next(path for suffix in ("npy", "npz") if (path := FOLDER / f"{name}.{suffix}").exists())
    return fit(path, f"-k{rank}", *([] if centre else ["--no-center"]), *flags, launcher=launcher)


def show(case: str, figure: float, least: float = -np.inf, most: float = np.inf) -> None:
    target = f"at least {least}" if least > -np.inf else f"at most {most}" if most < np.inf else ""
    print(f"{case},{figure:.3g},{target},{target and ('met' if least <= figure <= most else 'MISSED')}", flush=True)


def race(*entrants: Callable[[], float]) -> list[float]:
    return [float(least) for least in np.min([[entrant() for entrant in entrants] for _ in range(5)], axis=0)]


def difference(found: Fit, known: Fit) -> float:
    return float(np.abs(found.values / known.values - 1).max())


def threads() -> None:
    def seconds(name: str, count: int) -> float:
        return workload(name, f"--threads={count}").solve

    for name in WORKLOADS:
        one, two = race(partial(seconds, name, 1), partial(seconds, name, 2))
        show(f"{name}: two threads over one", one / two, least=1.7 if (FOLDER / f"{name}.npy").exists() else 1.5)
        show(
            f"{name}: difference on five",
            difference(workload(name, "--threads=5"), workload(name, "--threads=1")),
            most=0,
        )


def memory() -> None:
    show(
        "slow-decay: peak over the matrix",
        workload("slow-decay").peak_bytes / (FOLDER / "slow-decay.npy").stat().st_size,
        most=1.3,
    )
    counts = sp.load_npz(FOLDER / "counts.npz")
    size = counts.data.nbytes + counts.indices.nbytes + counts.indptr.nbytes
    for suffix in ("npz", "mtx"):
        show(
            f"counts.{suffix} scaled: peak over CSR",
            fit(FOLDER / f"counts.{suffix}", "-k30", "--scale").peak_bytes / size,
            most=2.5,
        )


def streaming() -> None:
    show("slow-decay in 256M: passes", workload("slow-decay", "--memory=256M").passes, most=10)
    streamed = workload("counts", "--scale", "--memory=128M")
    show("counts scaled in 128M: peak MB", streamed.peak_bytes / 1e6)
    show("counts scaled in 128M: difference", difference(streamed, workload("counts", "--scale")), most=1e-6)
    with tempfile.TemporaryDirectory(dir=FOLDER) as scratch:
        path, rng = Path(scratch, "large.npy"), np.random.default_rng(0)
        with path.open("wb") as file:
            header = {"descr": "<f8", "fortran_order": False, "shape": (250_000, 2_000)}
            np.lib.format.write_array_header_1_0(file, header)  # type: ignore[no-untyped-call, unused-ignore]
            for _ in range(50):
                (rng.random((5_000, 2_000)) / np.sqrt(np.arange(1, 2_001))).tofile(file)
        streamed, whole = fit(path, "-k10", "--memory=256M"), fit(path, "-k10")
    show("4 GB in 256M: peak MB", streamed.peak_bytes / 1e6, most=350)
    show("4 GB in 256M: difference", difference(streamed, whole), most=1e-6)
    show("4 GB in 256M: passes", streamed.passes)
    show("4 GB in 256M: time over that in memory", (streamed.read + streamed.solve) / (whole.read + whole.solve))


def readers() -> None:
    def ours(path: Path, count: int = 1) -> float:
        return fit(path, "-k1", "--tolerance=0.5", f"--threads={count}").read

    def theirs(read: Callable[[Path], object], path: Path, count: int = 1) -> float:
        with threadpool_limits(count):
            start = time.perf_counter()
            read(path)
            return time.perf_counter() - start

    market = FOLDER / "counts.mtx"
    scipy.io.mminfo(market)  # threadpoolctl can limit SciPy's reader only once that is loaded.
    for count in (1, 2):
        other, own = race(partial(theirs, scipy.io.mmread, market, count), partial(ours, market, count))
        show(f"counts.mtx on {count} threads: times as fast as mmread", other / own, least=1)
    with tempfile.TemporaryDirectory(dir=FOLDER) as scratch:
        small, large = Path(scratch, "small.csv"), Path(scratch, "large.csv")
        for digits in ("%.3f", "%.17g"):
            text = pd.DataFrame(np.random.default_rng(0).normal(size=(30_000, 50))).to_csv(
                float_format=digits, index=False, header=False
            )
            small.write_text(text)
            large.write_text(10 * text)
            other, own, tenth = race(partial(theirs, pd.read_csv, large), partial(ours, large), partial(ours, small))
            show(f"CSV of {digits}: times as fast as pandas", other / own, least=1)
            show(f"CSV of {digits}: time for ten times the rows", own / tenth, most=12)


def mpi() -> None:
    def job(*options: str) -> Fit:
        return workload("slow-decay", "--threads=1", "--mpi", launcher=("mpirun", "--oversubscribe", *options))

    one, two = race(lambda: job("-n", "1").solve, lambda: job("-n", "2").solve)
    show("slow-decay: two ranks over one", one / two, least=1.7)
    show(
        "slow-decay: a rank's peak over one process's",
        job("-n", "2").peak_bytes / workload("slow-decay").peak_bytes,
        most=0.65,
    )

    def traffic(tolerance: str) -> tuple[int, int, int]:
        """The passes, and the bytes and messages that rank 0 sends, by Open MPI's own monitoring."""
        with tempfile.TemporaryDirectory() as scratch:
            settings = {"enable": "1", "enable_output": "3", "filename": f"{scratch}/sent"}
            options = [word for key, value in settings.items() for word in ("--mca", f"pml_monitoring_{key}", value)]
            launcher = ("mpirun", "--oversubscribe", "-n", "2", "--mca", "pml", "ob1,monitoring", *options)
            passes = workload("slow-decay", "--mpi", f"--tolerance={tolerance}", launcher=launcher).passes
            lines = [
                line.split()
                for line in Path(scratch, "sent.0.prof").read_text().splitlines()
                if line[:2] in ("E\t", "I\t")
            ]
        return passes, sum(int(line[3]) for line in lines), sum(int(line[5]) for line in lines)

    passes, sent, messages = np.subtract(traffic("1e-6"), traffic("1e-2"))
    show("slow-decay: kB sent per pass and rank", sent / passes / 1e3)
    show("slow-decay: messages per pass and rank", messages / passes)


def main() -> None:
    parts = {part.__name__: part for part in (threads, memory, streaming, readers, mpi)}
    if unknown := set(sys.argv[3:]) - set(parts):
        sys.exit(f"there is no part {unknown.pop()}: the parts are {', '.join(parts)}")
    print("case,figure,target,verdict")
    for name in sys.argv[3:] or parts:
        parts[name]()


if __name__ == "__main__":
    main()
