import gc
import math
import os
import sys
from collections import defaultdict
from itertools import count

import pytest

pytest.register_assert_rewrite("tests.support")


_SHARE = 4  # without --thorough, one in so many cases of a sample runs


def pytest_addoption(parser):
    parser.addoption("--thorough", action="store_true", help="Run only what is otherwise left out or sampled.")


def pytest_configure(config):
    config.addinivalue_line("markers", "slow: takes a second or more, and runs only with --thorough")
    config.addinivalue_line("markers", "sampled: a long table of cases, which runs whole only with --thorough")
    gc.set_threshold(200_000)  # as in `lsim`
    os.environ.pop("PYTHONDONTWRITEBYTECODE", None)  # the tests start lsim hundreds of times
    sys.dont_write_bytecode = False


def pytest_collection_modifyitems(config, items):
    wanted, others, cases = [], [], defaultdict(count)
    for item in items:
        is_passed_over = item.get_closest_marker("sampled") and next(cases[item.function]) % _SHARE
        is_left_out = is_passed_over or item.get_closest_marker("slow")
        is_wanted = is_left_out or "sample" in item.fixturenames if config.getoption("thorough") else not is_left_out
        (wanted if is_wanted else others).append(item)
    config.hook.pytest_deselected(items=others)
    items[:] = wanted


def pytest_sessionfinish():
    gc.freeze()  # or xdist interrupts the collections with which pytest ends


@pytest.fixture
def young_heap():
    """Hides from the collector what other tests keep, which takes seconds to go through."""
    gc.freeze()
    yield
    gc.unfreeze()


@pytest.fixture
def sample(request):
    """Scales a number of generated cases."""
    return lambda cases: cases if request.config.getoption("thorough") else math.ceil(cases / _SHARE)


@pytest.fixture
def write(tmp_path):
    def write(name, content):
        path = tmp_path / name
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return path

    return write
