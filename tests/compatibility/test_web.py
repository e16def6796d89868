"""The live page's flags and API, as programs rely on them."""

import re

import lustre_py
from tests.support import lsim


def test_flags():
    assert {"--web", "--no-browser"} <= set(lsim("step", "--help").stdout.split())


def test_api():
    with lustre_py.load("counter.lus").node().page(exact=True, show=["*"], seed=1) as page:
        assert isinstance(page, lustre_py.Page) and re.fullmatch(r"http://127\.0\.0\.1:\d+/[\w-]{32}/", page.address)
    page.close()
    page.wait()
