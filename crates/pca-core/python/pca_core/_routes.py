"""The way that a fit or a model takes to its rows: here, in one pass over batches, or on dask's workers."""

from collections.abc import Callable
from functools import partial
from typing import Any

from pca_core import _native
from pca_core._batches import Batches
from pca_core._chunks import Chunks
from pca_core._input import Array, PCANote, borrowable, warn_of
from pca_core._options import Options, as_json

# Up to so many columns, the sums of dense and of sparse chunks cost less than the passes of a search.
MOST_SUMMED_COLUMNS = {False: 1500, True: 300}
# They do for more columns too, if so large a share of the components is wanted.
LARGE_SHARE = 1 / 8
# The bytes that exact sums take for each square of the columns, and their budget if none is given.
BYTES_OF_SUMS = 48
USUAL_BUDGET = 4 << 30
ADAPTIVE_METHODS = ("auto", "exact", "lanczos")
# How an error says that squares would leave the range of a double. Products have no such limit.
BEYOND_SUMS = "the limit of an incremental fit"

Fitted = tuple[_native.Model, Array | None, str | None]


def figures(model: _native.Model, method: str, matrix: Any, threads: int) -> Array:
    """What a `method` of the model gives for each row."""
    if isinstance(matrix, Chunks):
        return matrix.stacked(partial(figures, model, method, threads=1))
    if isinstance(matrix, Batches):
        return matrix.stacked(partial(figures, model, method, threads=threads))
    found: Array = getattr(model, method)(borrowable(matrix), threads)
    return found


def added(sums: _native.Incremental, matrix: Any, weights: Array | None, threads: int) -> _native.Incremental:
    """The sums with these rows in them. After an error, `sums` are as they were."""
    if isinstance(matrix, Chunks):
        sums.merge(matrix.summed(sums.cleared(), weights), threads)
    elif isinstance(matrix, Batches):
        sums = sums.copy()

        def add(rows: slice, batch: Any) -> None:
            if weights is not None and rows.stop > len(weights):
                raise ValueError(f"there are more rows than the {len(weights)} of sample_weight")
            added(sums, batch, None if weights is None else weights[rows], threads)

        rows = matrix.for_each(add)
        if weights is not None and rows < len(weights):
            raise ValueError(f"sample_weight has {len(weights)} weights, but there are {rows} rows")
    else:
        sums.add(borrowable(matrix), weights, threads)
    return sums


def fit(
    matrix: Any,
    weights: Array | None,
    options: Options,
    job: dict[str, Any],
    bar: Callable[..., None] | None,
    threads: int,
) -> Fitted:
    """The model, its scores if the `job` asks for them, and the reason if it has not converged."""
    wants_scores = job["with_scores"]
    # Without centring, the scores give the variances about the means.
    native_job = job | {"options": as_json(options), "with_scores": wants_scores or job.get("about_means", False)}
    if isinstance(matrix, Batches):
        if wants_scores and not matrix.can_repeat:
            raise TypeError("an iterator can be read only once: call fit, and then transform with a new one")
        if options.get("method") == "lanczos":
            warn_of(["batches are summed in one pass, which takes the place of Lanczos"], PCANote)
        model, shortfall = _fit_by_sums(matrix, weights, options, job, threads), None
    elif isinstance(matrix, Chunks):
        if (option := _native.beyond_workers(as_json(options))) is not None:
            warn_of([f"with {option}, each pass brings the chunks to this process, one at a time"], PCANote)
            return _native.fit(borrowable(matrix.kept()), weights, native_job, bar, threads)
        summed = None
        if _suits_sums(weights, options) and _has_few_columns(matrix, options):
            matrix = matrix.kept() if wants_scores else matrix
            try:
                summed = _fit_by_sums(matrix, weights, options, job, threads)
            except ValueError as error:
                if BEYOND_SUMS not in str(error):
                    raise
        # Sums square the values, and so lose small ones, which products keep.
        if summed is None or summed.is_blurred:
            matrix = matrix.kept()
            model, _, shortfall = _native.fit(matrix.for_passes(), weights, native_job, bar, threads)
        else:
            model, shortfall = summed, None
    else:
        return _native.fit(borrowable(matrix), weights, native_job, bar, threads)
    return model, figures(model, "transform", matrix, threads) if wants_scores else None, shortfall


def _suits_sums(weights: Array | None, options: Options) -> bool:
    """One pass can neither fill a cell nor know that a column is empty, for whose sake it would drop every row.

    Nor does it see the gaps in a row without weight, for which `drop-columns` leaves a column out too.
    """
    sees_all_gaps = options["missing"] == "drop-columns" and (weights is None or bool(weights.all()))
    return options.get("method", "auto") in ("auto", "exact") and (options["missing"] == "error" or sees_all_gaps)


def _has_few_columns(matrix: Chunks, options: Options) -> bool:
    rows, columns = matrix.shape
    has_room = BYTES_OF_SUMS * columns**2 <= options.get("memory", USUAL_BUDGET)
    pays = columns <= MOST_SUMMED_COLUMNS[matrix.is_sparse] or options.get("rank", 1) >= LARGE_SHARE * columns
    return has_room and columns <= rows and (pays or options.get("method") == "exact")


def _fit_by_sums(
    matrix: Any, weights: Array | None, options: Options, job: dict[str, Any], threads: int
) -> _native.Model:
    options = {name: value for name, value in options.items() if name != "method" or value not in ADAPTIVE_METHODS}
    sums = added(
        _native.Incremental.begin(None, as_json(options), job["single"], job["names"]), matrix, weights, threads
    )
    return sums.model(min(job["least_rank"], sums.rows), threads)
