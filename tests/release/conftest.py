import shutil
from pathlib import Path

import pytest


@pytest.fixture(autouse=True)
def _in_a_copy_of_the_data(tmp_path, monkeypatch):
    """Opening a file may migrate it, and the stored ones must stay as the release wrote them."""
    monkeypatch.chdir(shutil.copytree(Path(__file__).parent / "data", tmp_path / "data"))
