import pytest

from tests.runs.bench import Supervised


@pytest.fixture(scope="module")
def slot(tmp_path_factory):
    """One supervisor for many runs, as in a pool."""
    supervised = Supervised(tmp_path_factory.mktemp("campaign"))
    yield supervised
    supervised.close()


@pytest.fixture
def new_slot(tmp_path):
    made = []

    def make(campaign=tmp_path, **how):
        made.append(Supervised(campaign, **how))
        return made[-1]

    yield make
    for supervised in made:
        supervised.close()
