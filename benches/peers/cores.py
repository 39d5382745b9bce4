#!/usr/bin/env python3
"""How many cores a fit could keep busy, estimated on a machine that has few.

Usage: cores.py DIR [JOB ...] --pca PATH [--threads N] [--floor SPEED_UP] [--mean SPEED_UP]

DIR is the folder of workloads.py. The command runs with N threads (32) on one core, and this program samples
from another core how many of them are runnable. A moment with r runnable threads would pass r times as fast
on N cores. The result is an upper limit on the speed-up of the whole command, reading included: it knows nothing
of memory bandwidth, and it counts a thread that has just been woken as working. Linux only.
Prints CSV, then the least speed-up and the geometric mean, and fails if they are under --floor and --mean.
"""

import argparse
import os
import subprocess
import time
from pathlib import Path

import everyday
import verdict

# name: (a matrix of everyday.py or a workload's file, flags)
JOBS = {
    "large-k": ("squarish", ["-k500"]),
    "all-components": ("squarish", ["-k2000"]),
    "wide": ("wide-1200", ["-k100"]),
    "genotypes": ("genotypes", ["-k10"]),
    "fashion": ("fashion", ["-k50"]),
    "fashion-streamed": ("fashion", ["-k50", "--memory=300M"]),
    "slow-decay": ("slow-decay.npy", ["-k10", "--no-center"]),
    "counts": ("counts.npz", ["-k30"]),
    "wordnet": ("wordnet.npz", ["-k100", "--no-center"]),
}


def states(pid: int) -> tuple[int, int]:
    """The number of runnable threads, and the nanoseconds that all have run."""
    runnable = spent = 0
    for task in os.scandir(f"/proc/{pid}/task"):
        runnable += Path(task.path, "stat").read_text().rpartition(")")[2].split()[0] == "R"
        spent += int(Path(task.path, "schedstat").read_text().split()[0])
    return runnable, spent


def speed_up(words: list[str], threads: int) -> tuple[float, float]:
    first, *others = sorted(cores := os.sched_getaffinity(0))
    fit = subprocess.Popen(
        ["taskset", "-c", str(first), *words, f"--threads={threads}"],
        stdout=subprocess.DEVNULL,
        stderr=subprocess.DEVNULL,
    )
    os.sched_setaffinity(0, others)
    work, span = 0, 0.0
    while fit.poll() is None:
        time.sleep(0.002)
        try:
            runnable, spent = states(fit.pid)
        except OSError:
            continue
        span += max(spent - work, 0) / min(max(runnable, 1), threads)
        work = max(work, spent)
    os.sched_setaffinity(0, cores)
    assert fit.returncode == 0, f"exit {fit.returncode}: {words}"
    return work / 1e9, work / span


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("names", nargs="*", default=list(JOBS))
    parser.add_argument("--pca", required=True)
    parser.add_argument("--threads", type=int, default=32)
    verdict.add_targets(parser)
    args = parser.parse_intermixed_args()
    (home := args.folder / "everyday").mkdir(exist_ok=True)
    print("job,cpu_seconds,speed_up")
    found = {}
    for job in args.names:
        name, flags = JOBS[job]
        path = everyday.load(home, name)[0] if name in everyday.MATRICES else args.folder / name
        seconds, found[job] = speed_up([args.pca, "fit", str(path), *flags], args.threads)
        print(f"{job},{seconds:.2f},{found[job]:.1f}", flush=True)
    verdict.conclude(found, args, prefix=f"on {args.threads} threads: ", digits=1)


if __name__ == "__main__":
    main()
