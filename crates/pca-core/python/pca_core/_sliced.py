"""A matrix that can be sliced by rows, such as a dataset of h5py or zarr."""

from collections.abc import Callable, Iterator
from itertools import pairwise
from math import ceil, prod
from numbers import Integral
from types import SimpleNamespace
from typing import Any

import numpy as np
import scipy.sparse as sp

from pca_core._blocks import Change, as_block, bytes_in, counting_from
from pca_core._input import Array, Elsewhere, borrowable

# A block has so many bytes, or so many rows if that is more, but never more than the largest.
USUAL_BLOCK = 16 << 20
USUAL_ROWS = 256
LARGEST_BLOCK = 128 << 20
# The blocks that are alive at once: one that is worked on, the next, and what reading that takes.
BLOCKS_ALIVE = 3
# The share of a budget that a block may take.
BLOCKS_IN_A_BUDGET = 12
# The blocks that are read at a time, to be kept.
READ_TOGETHER = 2
# The entries that are read to see what the matrix is like.
SAMPLE = 1 << 20


class Sliced(Elsewhere):
    """Each pass reads it anew, from one of the `edges` to the next, and makes the `changes` to each block."""

    def __init__(
        self, source: Any, memory: int | None, changes: tuple[Change, ...] = (), edges: list[int] | None = None
    ) -> None:
        self.source, self.memory, self.changes = source, memory, changes
        rows, columns = int(source.shape[0]), prod(source.shape[1:])
        sample = SAMPLE if memory is None else min(SAMPLE, memory // BLOCKS_IN_A_BUDGET // np.dtype(float).itemsize)
        stored = as_block(source[0 : min(rows, sample // columns + 1)])
        if stored.ndim != 2 or stored.shape[1] != columns or not stored.shape[0]:
            raise TypeError(f"it has the shape {source.shape}, but its first rows have {stored.shape}")
        self.sample = as_block(stored, changes)
        self.shape, self.dtype = (rows, self.sample.shape[1]), self.sample.dtype
        self.is_sparse = sp.issparse(self.sample)
        # How many such samples there are. The first rows of a sparse matrix may be unlike the others.
        self.samples = rows / stored.shape[0]
        row_bytes = bytes_in(stored) / stored.shape[0]
        if self.is_sparse and (entries := _stored_entries(source)) is not None:
            self.samples = entries / max(1, stored.nnz)
            row_bytes = 1 + entries / rows * (stored.data.itemsize + stored.indices.itemsize)
        self.edges = edges or [*range(0, rows, _block_rows(source, row_bytes, memory)), rows]
        self.buffer_bytes = BLOCKS_ALIVE * ceil(row_bytes * np.diff(self.edges).max())

    def changed(self, change: Change) -> "Sliced":
        return Sliced(self.source, self.memory, (*self.changes, change), self.edges)

    def block(self, number: int) -> Any:
        return as_block(self.source[self.edges[number] : self.edges[number + 1]], self.changes)

    def blocks(self) -> Iterator[Any]:
        return map(self.block, range(len(self.edges) - 1))

    def within(self, room: int) -> Any:
        """The matrix in memory if it takes no more bytes than this, and else itself."""
        if bytes_in(self.sample) * self.samples > room:
            return self
        # Without a budget, fewer and larger reads: anndata takes some milliseconds for each.
        step = READ_TOGETHER if self.memory is None else 1
        edges = [*self.edges[:-1:step], self.edges[-1]]
        blocks = [as_block(self.source[first:end], self.changes) for first, end in pairwise(edges)]
        return sp.vstack(blocks, format="csr") if self.is_sparse else np.concatenate(blocks)

    def streamed(self) -> Any:
        return SimpleNamespace(
            shape=self.shape,
            sample=borrowable(self.sample),
            entries=ceil(max(1, self.sample.nnz) * self.samples) if self.is_sparse else 0,
            buffer_bytes=self.buffer_bytes,
            blocks=len(self.edges) - 1,
            read=lambda number: borrowable(self.block(number)),
        )

    def stacked(self, figures_of: Callable[[Any], Array]) -> Array:
        figures = []
        for first, block in zip(self.edges, self.blocks(), strict=False):
            with counting_from(first, "block"):
                figures.append(figures_of(block))
        return np.concatenate(figures)


def _stored_entries(source: Any) -> int | None:
    """As a backed matrix of anndata tells them, or SciPy's."""
    return int(source.group["data"].shape[0]) if hasattr(source, "group") else getattr(source, "nnz", None)


def _block_rows(source: Any, row_bytes: float, memory: int | None) -> int:
    """Whole chunks of the storage where there is room, as a chunk that is cut is unpacked more than once."""
    largest = LARGEST_BLOCK if memory is None else min(LARGEST_BLOCK, memory // BLOCKS_IN_A_BUDGET)
    most = max(1, int(largest / row_bytes))
    usual = min(most, max(USUAL_ROWS, int(USUAL_BLOCK / row_bytes)))
    chunks = getattr(source, "chunks", None)
    chunk = int(chunks[0]) if isinstance(chunks, tuple) and isinstance(chunks[0], Integral) else 1
    return most if chunk > most else max(1, usual // chunk) * chunk
