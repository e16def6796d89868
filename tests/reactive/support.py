"""Runs `.frp` text on the machine directly, so that a test can also switch the rules off."""

import textwrap

from lustre_py.lustre.deep_stack import with_deep_stack
from lustre_py.reactive.executable import Executable
from lustre_py.reactive.pipeline import Checked
from lustre_py.reactive.runner import Runner
from lustre_py.source import Source, Span


def deeply(work):
    return with_deep_stack(work, Span(Source("<test>", ""), 0, 0))


def checked(text, **switches):
    return deeply(lambda: Checked(Source("<test>", textwrap.dedent(text)), **switches))


def executable(text, **switches):
    program = checked(text, **switches)
    return deeply(lambda: Executable(program, program.nodes[-1]))


def steps_of(text, inputs=None, steps=None, exact=False, **switches):
    """`inputs` has a list of cells for each flow: None is absence, and an enum value is its number."""
    node, inputs = executable(text, **switches), inputs or {}
    count = len(next(iter(inputs.values()))) if steps is None else steps
    return deeply(lambda: Runner(node, exact=exact, counting=True).advance(inputs, count))


def run(text, inputs=None, steps=None, **options):
    """The outputs, by name."""
    result = steps_of(text, inputs, steps, **options)
    if result.fault:
        raise result.fault
    return result.flows
