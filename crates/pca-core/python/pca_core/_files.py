"""Files as input, with the command's flags for reading them."""

import os
from collections.abc import Iterable
from dataclasses import dataclass
from numbers import Integral
from typing import Any

import numpy as np

Path = str | os.PathLike[str]
Words = str | int | float | Iterable[str | int | float]

SEPARATORS = {"tab": "\t", "space": " "}


@dataclass(frozen=True)
class Files:
    """What `read` returns. An estimator takes it in place of a matrix, and only then are the files opened."""

    paths: list[Path]
    flags: dict[str, Any]


def is_file(X: object) -> bool:
    return isinstance(X, str | os.PathLike | Files)


def read(
    paths: Path | Iterable[Path],
    *,
    array: str | None = None,
    mask: str | None = None,
    transpose: bool = False,
    samples: str | int | None = None,
    chr_set: int | None = None,
    separator: str | None = None,
    decimal: str | None = None,
    header: bool | None = None,
    skip: int = 0,
    max_rows: int | None = None,
    na: Words = (),
    encoding: str | None = None,
    columns: Words = (),
    drop: Words = (),
    labels: Words = (),
) -> Files:
    """The matrix in one file, or the rows of several, for an estimator to stream.

    Parameters
    ----------
    paths : path or list of paths
        In any format that the command reads. The rows of later files go below.
    array : str, default=None
        Which array of a file to use: a dataset, a layer, a variable or a tensor.
    mask : str, default=None
        What marks the columns to fit: a column of `var` in h5ad, or an array in HDF5, NetCDF or Zarr.
    transpose : bool, default=False
        Whether the file's columns are the samples.
    samples : str or int, default=None
        The axis of an array that holds the samples, by name or number. By default the first, or time.
    chr_set : int, default=None
        The pairs of autosomes in a PLINK file. The next four numbers are X, Y, XY and MT.
    separator : str, default=None
        The character between a table's cells, or "tab" or "space". By default it is guessed, as the next two are.
    decimal : {".", ","}, default=None
        The decimal mark.
    header : bool, default=None
        Whether a table begins with a line of names.
    skip : int, default=0
        The lines to skip at the top.
    max_rows : int, default=None
        Stop after so many rows.
    na : str, number or list of them
        More words or numbers that mark a missing cell, such as -999.
    encoding : str, default=None
        An encoding other than UTF-8, UTF-16 or Windows-1252, such as "shift_jis".
    columns : str, int or list of them
        Use only these columns: names, numbers from 1, or ranges such as "2-5".
    drop : str, int or list of them
        Leave these columns out.
    labels : str, int or list of them
        Treat these columns as labels, even if they hold numbers.
    """
    flags = dict(locals())
    del flags["paths"]
    flags |= {name: _words(flags[name]) for name in ("na", "columns", "drop", "labels")}
    flags["separator"] = SEPARATORS.get(separator or "", separator)
    flags["samples"] = None if samples is None else str(samples)
    if chr_set is not None and not (isinstance(chr_set, Integral) and 1 <= chr_set <= 95):
        raise ValueError(f"chr_set must be a whole number from 1 to 95, not {chr_set!r}")
    for name in ("separator", "decimal"):
        if flags[name] is not None and len(flags[name]) != 1:
            raise ValueError(f"{name} must be one character, not {flags[name]!r}")
    for name, count in (("skip", skip), ("max_rows", max_rows or 0)):
        if not isinstance(count, Integral) or not 0 <= count < 2**63:
            raise ValueError(f"{name} must be a whole number, and not negative: it is {count!r}")
    for name, switch in (("transpose", transpose), ("header", False if header is None else header)):
        if not isinstance(switch, bool | np.bool_):
            raise ValueError(f"{name} must be True or False, not {switch!r}")
    files = [paths] if isinstance(paths, str | os.PathLike) else list(paths)
    if not files:
        raise ValueError("there is no file to read: the list of paths is empty")
    return Files(files, flags)


def _words(given: Words | None) -> list[str]:
    if given is None:
        return []
    return [str(word) for word in given] if isinstance(given, Iterable) and not isinstance(given, str) else [str(given)]
