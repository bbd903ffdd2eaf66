import pytest

from tests.statements import desks


@pytest.fixture(scope="module")
def new_desk(tmp_path_factory):
    with desks(tmp_path_factory.mktemp("bank")) as new_desk:
        yield new_desk


@pytest.fixture
def desk(new_desk):
    return new_desk()
