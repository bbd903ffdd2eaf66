from contextlib import ExitStack, closing

import pytest

from tests.bench import Bench


@pytest.fixture
def bench_with(tmp_path):
    with ExitStack() as stack:
        yield lambda **keys: stack.enter_context(closing(Bench(tmp_path, **keys)))


@pytest.fixture
def bench(bench_with):
    return bench_with()
