"""The package must be installed, and $PCA must name the command."""

import os
import subprocess
import tracemalloc

import numpy as np
import pytest


@pytest.fixture
def table():
    """Correlated columns, each with its own mean and unit."""
    random = np.random.default_rng(0)
    return random.standard_normal((300, 12)) * 0.7 ** np.arange(12) @ random.standard_normal((12, 12)) + np.arange(12)


@pytest.fixture
def command():
    return lambda *words: subprocess.run([os.environ["PCA"], *map(str, words)], check=True, capture_output=True)


@pytest.fixture
def peak_of():
    """The most bytes that Python and NumPy hold during an action."""

    def measure(action):
        tracemalloc.start()
        try:
            action()
            return tracemalloc.get_traced_memory()[1]
        finally:
            tracemalloc.stop()

    return measure
