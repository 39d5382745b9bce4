"""The command on files that each format's own library has written. scripts/test runs these."""

import pytest
from support import Command


@pytest.fixture
def pca(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("TMPDIR", str(tmp_path))
    return Command()
