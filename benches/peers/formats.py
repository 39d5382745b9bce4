#!/usr/bin/env python3
"""Time the pca command on the files of its optional formats, beside the programs that own them.

Usage: formats.py FOLDER PCA [--threads N] [PART ...]

Prints CSV. The parts are genotypes, cells, reading and streaming. They keep about 16 GB in FOLDER.
The sides of each comparison take turns, and each is credited with its best run.
"""

import argparse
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

import h5py
import numcodecs
import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import zarr
from figures import show
from format_files import FILES, path_of

# scanpy's own steps at their defaults. It prints the seconds after its imports, and saves the variances.
SCANPY = """
import sys, time, numpy, scanpy
started = time.perf_counter()
cells = scanpy.read_h5ad(sys.argv[1])
scanpy.pp.normalize_total(cells, target_sum=1e4)
scanpy.pp.log1p(cells)
scanpy.pp.pca(cells, 50, mask_var=sys.argv[3] or None)
print(time.perf_counter() - started)
numpy.save(sys.argv[2], cells.uns["pca"]["variance"])
"""
RAW_COUNTS = ("--normalize-rows=1e4", "--log1p")


@dataclass
class Run:
    seconds: float
    peak_megabytes: float
    output: str


@dataclass
class Bench:
    folder: Path
    pca: str
    threads: int
    scratch: Path

    def run(self, *words: str | Path) -> Run:
        limits = {f"{library}_NUM_THREADS": str(self.threads) for library in ("OMP", "OPENBLAS", "NUMBA")}
        timed = ["/usr/bin/time", "-f%M", "-o", self.scratch / "peak", *words]
        started = time.perf_counter()
        done = subprocess.run(list(map(str, timed)), env=os.environ | limits, capture_output=True, text=True)
        seconds = time.perf_counter() - started
        if done.returncode:
            sys.exit(f"{words[0]} failed: {done.stderr}")
        return Run(seconds, int((self.scratch / "peak").read_text()) * 1024 / 1e6, done.stdout)

    def fit(self, name: str, *flags: str) -> Run:
        return self.run(self.pca, "fit", path_of(self.folder, name), "--json", f"--threads={self.threads}", *flags)


def race(rounds: int, *entrants: Callable[[], Run]) -> list[Run]:
    runs = [[entrant() for entrant in entrants] for _ in range(rounds)]
    return [min(own, key=lambda run: run.seconds) for own in zip(*runs, strict=True)]


def genotypes(bench: Bench) -> None:
    for name, rounds, modifiers in (("few.bed", 5, []), ("many.bed", 1, ["approx"])):
        stem, out = path_of(bench.folder, name).with_suffix(""), bench.scratch / "plink2"
        words: list[str | Path] = [
            "--bfile",
            stem,
            "--pca",
            "10",
            "meanimpute",
            *modifiers,
            "--threads",
            str(bench.threads),
            "--out",
            out,
        ]
        ours, theirs = race(
            rounds,
            partial(bench.fit, name, "-k10", f"--out={bench.scratch}/model"),
            partial(bench.run, "plink2", *words),
        )
        ratios = np.loadtxt(f"{out}.eigenval") / np.loadtxt(bench.scratch / "model/pca.eigenval")
        show(name, ours=ours.seconds, plink2=theirs.seconds, times_as_fast=theirs.seconds / ours.seconds)
        show(name, our_MB=ours.peak_megabytes, its_MB=theirs.peak_megabytes, difference=np.abs(ratios - 1).max())


def cells(bench: Bench) -> None:
    path, variances = path_of(bench.folder, "cells.h5ad"), bench.scratch / "variances.npy"
    for case, mask in (("all genes", ""), ("masked", "variable")):
        flags = ["-k50", *RAW_COUNTS, *([f"--mask={mask}"] if mask else [])]
        ours, theirs = race(
            2,
            partial(bench.fit, "cells.h5ad", *flags),
            partial(bench.run, sys.executable, "-c", SCANPY, path, variances, mask),
        )
        seconds, ratios = float(theirs.output), np.load(variances) / json.loads(ours.output)["explained_variance"]
        show(case, ours=ours.seconds, scanpy=seconds, times_as_fast=seconds / ours.seconds)
        show(case, our_MB=ours.peak_megabytes, its_MB=theirs.peak_megabytes, difference=np.abs(ratios - 1).max())


def reading(bench: Bench) -> None:
    def theirs(path: Path) -> Run:
        started = time.perf_counter()
        if path.suffix == ".parquet":
            pq.read_table(path, use_threads=bench.threads > 1)
        elif path.suffix == ".zarr":
            parts = {"cells": ("X/data", "X/indices", "X/indptr"), "field": ("x",)}.get(path.stem, ("",))
            for name in parts:
                zarr.open_array(path / name, mode="r")[...]
        else:
            with h5py.File(path) as file:
                for name in ("X/data", "X/indices", "X/indptr") if path.suffix == ".h5ad" else ("x",):
                    file[name][...]
        return Run(time.perf_counter() - started, 0, "")

    def ours(name: str) -> Run:
        run = bench.fit(name, "-k1", "--method=five-step", "--iterations=0", "--oversample=2")
        return Run(json.loads(run.output)["seconds"]["read"], 0, "")

    pa.set_cpu_count(bench.threads)
    pa.set_io_thread_count(bench.threads)
    zarr.config.set({"threading.max_workers": bench.threads})
    numcodecs.blosc.set_nthreads(bench.threads)
    for name in FILES:
        if name.endswith((".h5", ".h5ad", ".parquet", ".zarr")) and "10x" not in name:
            own, other = race(5, partial(ours, name), partial(theirs, path_of(bench.folder, name)))
            show(f"reading {name}", ours=own.seconds, theirs=other.seconds, times_as_fast=other.seconds / own.seconds)


def streaming(bench: Bench) -> None:
    """Each file in a tenth of its size, beside the same fit in memory."""
    names = ("plain.h5", "gzip.h5", "cells.h5ad", "cells-10x.h5", "field.nc", "table.parquet", "lists.parquet")
    for name in (*names, "model.safetensors", "wide.bed", "zstd.zarr"):
        path = path_of(bench.folder, name)
        budget = sum(file.stat().st_size for file in (path, *path.rglob("*"))) // 10
        flags = ["-k3", *(RAW_COUNTS if name.startswith("cells") else ())]
        streamed, whole = bench.fit(name, *flags, f"--memory={budget}"), bench.fit(name, *flags)
        ratios = np.divide(*(json.loads(run.output)["singular_values"] for run in (streamed, whole)))
        show(f"streaming {name}", budget_MB=budget / 1e6, peak_MB=streamed.peak_megabytes)
        show(
            f"streaming {name}", seconds=streamed.seconds, in_memory=whole.seconds, difference=np.abs(ratios - 1).max()
        )


def main() -> None:
    parts = {part.__name__: part for part in (genotypes, cells, reading, streaming)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("pca")
    parser.add_argument("parts", nargs="*", default=list(parts))
    parser.add_argument("--threads", type=int, default=1)
    options = parser.parse_intermixed_args()
    if unknown := set(options.parts) - set(parts):
        parser.error(f"the parts are {', '.join(parts)}, not {', '.join(unknown)}")
    print("case,figure,value")
    with tempfile.TemporaryDirectory() as scratch:
        for part in options.parts:
            parts[part](Bench(options.folder, options.pca, options.threads, Path(scratch)))


if __name__ == "__main__":
    main()
