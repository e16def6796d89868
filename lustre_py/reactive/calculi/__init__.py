"""The five sets of rules. `rattus`, `ratt` and `bounded` are Fitch-style, and share `contexts`."""

from lustre_py.reactive.calculi.bounded import Bounded
from lustre_py.reactive.calculi.calculus import Calculus
from lustre_py.reactive.calculi.ratt import SimplyRatt
from lustre_py.reactive.calculi.rattus import Rattus
from lustre_py.reactive.calculi.rizzo import Rizzo
from lustre_py.reactive.calculi.rtfrp import RealTime

CALCULI: dict[str, type[Calculus]] = {rules.name: rules for rules in (Rattus, SimplyRatt, Bounded, RealTime, Rizzo)}
