import shutil
from contextlib import ExitStack

import pytest

import lustre_py
from tests.web.browser import Browser


@pytest.fixture(scope="session")
def chromium(tmp_path_factory):
    if not shutil.which("chromium"):
        pytest.skip("needs Chromium")
    browser = Browser(tmp_path_factory.mktemp("profile"))
    yield browser
    browser.close()


@pytest.fixture
def visit(chromium):
    """Opens the page of a file's main node. No script may fail on it, and its policy may refuse nothing."""
    with ExitStack() as pages:

        def opened(path, **options):
            chromium.open(pages.enter_context(lustre_py.load(path).node().page(**options)).address)
            return chromium

        chromium.errors.clear()
        yield opened
        chromium.call("Page.navigate", url="about:blank")
    assert chromium.errors == []
