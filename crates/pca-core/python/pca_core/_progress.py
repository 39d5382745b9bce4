"""A progress bar on standard error, for a terminal or a notebook."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

WIDTH = 24
SECONDS_BETWEEN_DRAWINGS = 0.1

Draw = Callable[[str, int, int], None]


@contextmanager
def progress_bar(is_shown: bool) -> Iterator[Draw | None]:
    """A function that takes what is being done, how much of it is done, and how much there is."""
    if not is_shown:
        yield None
        return
    began, drawn, line = time.monotonic(), -float("inf"), ""

    def draw(text: str, done: int, total: int) -> None:
        nonlocal drawn, line
        now, filled = time.monotonic(), WIDTH * min(done, total) // max(total, 1)
        line = f"\r[{'#' * filled:{WIDTH}}] {text} ({now - began:.0f} s)".ljust(len(line))
        if now - drawn >= SECONDS_BETWEEN_DRAWINGS:
            drawn = now
            print(line, end="", file=sys.stderr, flush=True)

    try:
        yield draw
    finally:
        if line:
            print(line, file=sys.stderr, flush=True)
