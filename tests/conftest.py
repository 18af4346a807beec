"""Fixtures for the whole suite."""

import os
from pathlib import Path

import pytest

ROOT = Path(__file__).parent.parent


@pytest.fixture(scope="session")
def missing():
    """Call it with a reason when something optional is absent: it skips, but under .ci/run it fails."""
    return pytest.fail if os.environ.get("MTRATE_REQUIRE_ALL") else pytest.skip


@pytest.fixture(scope="session")
def shared(missing):
    """The folder of reference data and real stellar models, which is not part of the project."""
    folder = Path(os.environ.get("MTRATE_SHARED", ROOT.parent / "shared"))
    if not (folder / "reference").is_dir():
        missing(f"no reference data in {folder}: set MTRATE_SHARED")
    return folder
