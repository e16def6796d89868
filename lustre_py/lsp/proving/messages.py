"""What passes between the server and the process that proves, as lines of JSON."""

from __future__ import annotations

from msgspec import Struct, field

from lustre_py.lsp.files import Basis, Place

PROVING, UNCHECKED = "proving", "not checked"


class Request(Struct, frozen=True):
    path: str
    buffers: dict[str, str]
    dialect: str
    timeout: float


class Values(Struct, frozen=True):
    """Those of one flow in a counterexample, and the equation or declaration to show them beside."""

    place: Place
    name: str
    cells: list[str]


class Outcome(Struct, frozen=True):
    """The verdict on one property. A callee's property has one for each call."""

    place: Place
    name: str
    node: str
    verdict: str
    summary: str = ""
    warnings: list[str] = []
    report: str = ""  # the HTML page of its counterexample or witness
    values: list[Values] = []
    is_in_callee: bool = False  # it is stated in a callee of `node`


class News(Struct, frozen=True):
    """All that is known so far. It holds only while the files are as in `basis`."""

    basis: Basis = field(default_factory=Basis)
    outcomes: list[Outcome] = []
    failure: str = ""
    is_final: bool = False
