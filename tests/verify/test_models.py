import re

import pytest

import lustre_py
from tests.support import ROOT, verdicts


@pytest.mark.sampled
@pytest.mark.parametrize("model", sorted((ROOT / "verify").glob("*.lus")), ids=lambda path: path.stem)
def test_each_model_gets_the_verdicts_it_states(model):
    expected = dict(re.findall(r"^-- expect: (.+) (\w+)$", model.read_text(), re.MULTILINE))
    assert expected
    found = {
        name: verdict for main in lustre_py.load(model).nodes_to_prove() for name, verdict in verdicts(main).items()
    }
    if "all" in expected:
        assert set(found.values()) == {expected["all"]}, found
    else:
        assert expected.items() <= found.items()
