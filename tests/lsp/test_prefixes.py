from tests.lsp.prefixes import EXAMPLES, type_out


def test_a_sample_of_prefixes(sample):
    counts = [type_out(example, stride=701, first=211, with_index=True) for example in EXAMPLES[:: 4 // sample(4)]]
    prefixes, flagged = map(sum, zip(*counts))
    assert prefixes > sample(80) and flagged > prefixes / 4
