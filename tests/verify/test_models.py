import re

import pytest

import lustre_py
from tests.support import ROOT, verdicts


@pytest.mark.parametrize("model", sorted((ROOT / "verify").glob("*.lus")), ids=lambda path: path.stem)
def test_each_model_gets_the_verdicts_it_states(model):
    expected = dict(re.findall(r"^-- expect: (.+) (\w+)$", model.read_text(), re.MULTILINE))
    assert expected
    assert verdicts(lustre_py.load(model).node(), *expected) == expected
