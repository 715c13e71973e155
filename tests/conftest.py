import os
from pathlib import Path

import pytest

# Tests run side by side, so each keeps to one thread.
os.environ.setdefault("OMP_NUM_THREADS", "1")
os.environ.pop("TOWTANK_STORE", None)


@pytest.fixture(scope="session")
def shared_data():
    """Public hulls and recorded solver outputs, whose licences keep them out of the project."""
    folder = Path(__file__).resolve().parents[2] / "shared" / "data"
    if not folder.is_dir():
        pytest.skip("the reference data in ../shared/data is absent")
    return folder
