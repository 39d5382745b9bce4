"""Sums up the ratios of a benchmark's jobs, and fails if they miss its targets."""

import argparse
from statistics import geometric_mean
from typing import NoReturn


def add_targets(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--floor", type=float, default=0)
    parser.add_argument("--mean", type=float, default=0)


def conclude(ratios: dict[str, float], targets: argparse.Namespace, *, prefix: str = "", digits: int = 2) -> NoReturn:
    least, mean = min(ratios, key=ratios.__getitem__), geometric_mean(ratios.values())
    print(f"{prefix}least {ratios[least]:.{digits}f} ({least}), geometric mean {mean:.{digits}f}")
    raise SystemExit(ratios[least] < targets.floor or mean < targets.mean)
