from collections.abc import Sequence
from os import PathLike
from typing import Any

from numpy.typing import NDArray

from pca_core._options import Options

_Path = str | PathLike[str]
_Array = NDArray[Any]

VERSION: str

class File:
    shape: tuple[int, int]
    single: bool
    names: list[str] | None
    alleles: str | None
    warnings: list[str]
    def __init__(self, path: _Path, reading: dict[str, Any], threads: int) -> None: ...

class Model:
    single: bool
    is_plain: bool
    whiten: bool
    missing: str
    components: _Array
    mean: _Array
    @staticmethod
    def load(folder: _Path, threads: int) -> Model: ...
    @staticmethod
    def from_parts(
        components: _Array,
        variances: Sequence[float],
        mean: Sequence[float],
        scale: Sequence[float],
        whiten: bool,
        threads: int,
    ) -> Model: ...
    def save(self, folder: _Path, names: list[str] | None, alleles: str | None, threads: int) -> None: ...
    def truncate(self, rank: int) -> Model: ...
    def fields(self) -> dict[str, Any]: ...
    def transform(self, matrix: object, threads: int) -> _Array: ...
    def inverse_transform(self, scores: _Array, threads: int) -> _Array: ...

class Incremental:
    single: bool
    rows: int
    @staticmethod
    def begin(options: Options, names: list[str] | None) -> Incremental: ...
    @staticmethod
    def load(folder: _Path, threads: int) -> Incremental: ...
    def save(self, folder: _Path, threads: int) -> None: ...
    def add(self, matrix: object, weights: _Array | None, threads: int) -> None: ...
    def merge(self, other: Incremental, threads: int) -> None: ...
    def model(self, least_rank: int, threads: int) -> tuple[Model, list[float]]: ...

def fit(
    matrix: object, options: Options, weights: _Array | None, least_rank: int, with_scores: bool, threads: int
) -> tuple[Model, _Array | None, str | None]: ...
def svd(
    subject: object, options: Options, complex: bool, threads: int
) -> tuple[_Array, _Array, _Array, dict[str, Any], str | None]: ...
def column_deviations(matrix: object, weights: _Array | None, single: bool, threads: int) -> list[float]: ...
