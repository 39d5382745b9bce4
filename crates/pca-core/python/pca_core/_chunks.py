"""A dask array, whose rows stay on its workers.

Each task is a pure function of a chunk, so dask can run it again when a worker is lost, and it still counts once.
"""

import sys
import warnings
from collections import defaultdict
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cached_property, partial, reduce
from itertools import accumulate, pairwise
from math import prod
from typing import Any
from uuid import uuid4

import numpy as np
import scipy.sparse as sp

from pca_core import _native
from pca_core._blocks import Change, as_block, bytes_in, counting_from
from pca_core._input import Array, Elsewhere, borrowable, borrowable_array
from pca_core._sliced import Sliced

# The results that one task merges.
FAN_IN = 8
# So many come to the caller as they are, which is quicker than another round of tasks.
MERGED_HERE = 2
# The share of the workers' memory that an array may take, to be kept there between passes.
KEPT_SHARE = 0.5

# From a chunk, what all chunks are given, and its own rows' lines of an array: a part of a total, and figures by row.
Work = Callable[[Any, Any, Any], tuple[Any, Any]]


class Chunks(Elsewhere):
    """The `changes` are made to each chunk as it is used."""

    def __init__(self, array: Any, memory: int | None, changes: tuple[Change, ...] = ()) -> None:
        self.is_sparse = sp.issparse(array._meta) or hasattr(array._meta, "to_scipy_sparse")
        self.array = _in_whole_rows(array)
        self.memory, self.changes = memory, changes
        no_rows = as_block(np.empty((0, prod(self.array.shape[1:])), array.dtype), changes)
        self.shape, self.dtype = (int(self.array.shape[0]), no_rows.shape[1]), no_rows.dtype
        spans = enumerate(pairwise(accumulate(self.array.chunks[0], initial=0)))
        self.spans = {number: slice(first, end) for number, (first, end) in spans if end > first}
        # The cluster that keeps the chunks in its memory.
        self.holder: Any = None

    @cached_property
    def delayed(self) -> Any:
        return self.array.to_delayed().ravel()

    def changed(self, change: Change) -> "Chunks":
        return Chunks(self.array, self.memory, (*self.changes, change))

    def kept(self) -> "Chunks":
        """Computed once for many passes, if there is a cluster that has room."""
        client = _client()
        if client is None or self.holder is not None:
            return self
        size = self.array.nbytes
        if self.is_sparse:
            number, rows = max(self.spans.items(), key=lambda item: item[1].stop - item[1].start)
            one = self._run(_weigh, None, None, sum, {number: rows})[0]
            size = one * self.shape[0] / (rows.stop - rows.start)
        # A scheduler may list only a few of its workers, and one without a limit has 0.
        limits = [worker["memory_limit"] for worker in client.scheduler_info()["workers"].values()]
        if limits and all(limits) and size > KEPT_SHARE * min(limits) * len(client.nthreads()):
            return self
        changed = self.array
        if self.changes:
            chunks = (changed.chunks[0], (self.shape[1],))
            meta = (sp.csr_matrix if self.is_sparse else np.empty)((0, 0), dtype=self.dtype)
            changed = changed.map_blocks(as_block, self.changes, chunks=chunks, meta=meta)
        kept = Chunks(changed.persist(), self.memory)
        kept.holder = client
        return kept

    def streamed(self) -> Any:
        edges = [0, *(rows.stop for rows in self.spans.values())]
        return Sliced(self.array, self.memory, self.changes, edges).streamed()

    def stacked(self, figures_of: Callable[[Any], Array]) -> Array:
        return np.concatenate(self._run(_figures, figures_of, None, _nothing, self.spans)[1])

    def summed(self, empty: _native.Incremental, weights: Array | None) -> _native.Incremental:
        """The sums of all rows, for a fit that is like this `empty` one."""
        sums: _native.Incremental = self._run(_sum, empty, weights, _merge_sums, self.spans)[0]
        return sums

    def for_passes(self) -> tuple[tuple[int, int], int | None, Callable[[str, Array, Array], list[Array]]]:
        """What the native module runs its tasks through."""

        def run(task: str, of_columns: Array, of_rows: Array) -> list[Array]:
            work, merge = partial(_run_task, task), partial(reduce, partial(_merge_tasks, task))
            total, figures = self._run(work, of_columns, of_rows, merge, self.spans)
            return [borrowable_array(total), np.concatenate(figures)]

        threads = None if self.holder is None else min(len(self.spans), sum(self.holder.nthreads().values()))
        return self.shape, threads, run

    def _run(
        self, work: Work, for_all: Any, by_row: Array | None, merge: Callable[[list[Any]], Any], spans: dict[int, slice]
    ) -> tuple[Any, list[Any]]:
        """The chunks' parts, merged, and each chunk's figures in the order of the rows."""
        from dask.base import compute
        from dask.delayed import delayed

        shared = delayed(for_all, name=f"given-{uuid4().hex}", traverse=False)
        merged = delayed(partial(_merged, merge), name=f"merge-{uuid4().hex}")

        def on_chunk(number: int) -> Any:
            own = by_row if by_row is None or not len(by_row) else by_row[spans[number]]
            task = delayed(partial(_on_chunk, work, self.changes, spans[number], own), name=f"pca-{uuid4().hex}")
            return task(self.delayed[number], shared)

        def in_a_tree(level: list[Any], most: int) -> list[Any]:
            while len(level) > most:
                level = [merged(*level[first : first + FAN_IN]) for first in range(0, len(level), FAN_IN)]
            return level

        of_workers = [in_a_tree(list(map(on_chunk, numbers)), 1)[0] for numbers in self._by_worker(list(spans))]
        with warnings.catch_warnings():
            # The vectors are in the graph, and not scattered, so that they outlive a worker.
            warnings.filterwarnings("ignore", "Sending large graph")
            last = compute(*in_a_tree(of_workers, MERGED_HERE), optimize_graph=False)
        part, figures = _merged(merge, *last) if len(last) > 1 else last[0]
        return part, [figures[rows.start] for rows in spans.values()]

    def _by_worker(self, numbers: list[int]) -> list[list[int]]:
        """The chunks that lie together. Their parts are merged first, so that only one leaves each worker."""
        if self.holder is None:
            return [numbers]
        from distributed import futures_of

        places, groups = self.holder.who_has(futures_of(self.array)), defaultdict(list)
        for number in numbers:
            groups[min(places.get(self.delayed[number].key) or [""])].append(number)
        return list(groups.values())


def _client() -> Any:
    """The cluster that dask computes on, if any."""
    if "distributed" not in sys.modules:
        return None
    from dask.base import get_scheduler

    client = getattr(get_scheduler(), "__self__", None)
    return client if hasattr(client, "scheduler_info") else None


def _in_whole_rows(array: Any) -> Any:
    """With about as many chunks as it had."""
    if np.isnan(array.shape).any():
        array = array.copy().compute_chunk_sizes()
    if prod(array.numblocks[1:]) == 1:
        return array
    rows = max(1, prod(array.chunksize) // prod(array.shape[1:]))
    return array.map_blocks(_sliceable, meta=array._meta).rechunk((rows, *array.shape[1:]))


def _sliceable(chunk: Any) -> Any:
    """Not all of SciPy's formats are."""
    return chunk.tocsr() if sp.issparse(chunk) and chunk.format != "csc" else chunk


@contextmanager
def _panics_as_errors() -> Iterator[None]:
    """A panic of the native module is no `Exception`, and dask would wait for its task for ever."""
    try:
        yield
    except BaseException as error:
        if type(error).__name__ != "PanicException":
            raise
        raise RuntimeError(f"a fault in pca_core: {error}") from None


def _on_chunk(work: Work, changes: tuple[Change, ...], rows: slice, own: Any, chunk: Any, for_all: Any) -> Any:
    with _panics_as_errors(), counting_from(rows.start, "chunk"):
        block = as_block(chunk, changes)
        if block.shape[0] != rows.stop - rows.start:
            raise ValueError(
                f"the array says that a chunk has {rows.stop - rows.start} rows, but it has {block.shape[0]}"
            )
        part, figures = work(block, for_all, own)
    return part, {rows.start: figures}


def _merged(merge: Callable[[list[Any]], Any], *results: tuple[Any, dict[int, Any]]) -> tuple[Any, dict[int, Any]]:
    by_first_row = {first: each for _, figures in results for first, each in figures.items()}
    with _panics_as_errors():
        return merge([part for part, _ in results]), by_first_row


def _nothing(_: list[Any]) -> None:
    return None


def _weigh(block: Any, _: None, __: None) -> tuple[int, None]:
    return bytes_in(block), None


def _figures(block: Any, figures_of: Callable[[Any], Array], _: None) -> tuple[None, Array]:
    return None, figures_of(block)


def _run_task(task: str, block: Any, of_columns: Array, of_rows: Array) -> tuple[Array, Array]:
    part, figures = _native.run_task(task, borrowable(block), list(map(borrowable_array, (of_columns, of_rows))))
    return part, figures


def _merge_tasks(task: str, left: Array, right: Array) -> Array:
    return _native.merge_tasks(task, borrowable_array(left), borrowable_array(right))


def _sum(block: Any, empty: _native.Incremental, weights: Array | None) -> tuple[_native.Incremental, None]:
    sums = empty.cleared()
    sums.add(borrowable(block), None if weights is None else borrowable_array(weights), 1)
    return _merge_sums([sums]), None


def _merge_sums(parts: list[_native.Incremental]) -> _native.Incremental:
    total = parts[0].cleared()
    for part in parts:
        total.merge(part, 1)
    return total
