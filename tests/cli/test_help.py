from lustre_py.cli.prove import command
from tests.support import lsim


def test_the_help_of_prove_starts_with_the_main_flags_and_has_each_once():
    listed = [line.split()[0] for line in lsim("prove", "--help").stdout.splitlines() if line.startswith("  --")]
    assert listed[:5] == ["--prop", "--node", "--timeout", "--cex", "--explain"]
    assert sorted(listed) == sorted(option.opts[-1] for option in command.params if option.opts[-1].startswith("--"))
