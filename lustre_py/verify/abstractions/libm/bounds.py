"""Collects all that a proof may assume of a problem's maths calls."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import suppress
from fractions import Fraction
from itertools import product

from msgspec.structs import replace

from lustre_py.deadlines import NEVER, Deadline
from lustre_py.flat.arrays.binding import free_variables
from lustre_py.flat.builder import Builder
from lustre_py.flat.circuit import CONST, Ref, is_unbounded
from lustre_py.flat.passes import cone, rebuilt, with_outputs
from lustre_py.flat.sorts import BOOL, REAL, zero
from lustre_py.flat.step import Claim, StepFunction
from lustre_py.verify.abstractions.libm.definitions import DEFINITIONS
from lustre_py.verify.abstractions.libm.functions.curves import CURVES, Curve, exponential_curve, power_curve
from lustre_py.verify.abstractions.libm.functions.enclosure import Unsure
from lustre_py.verify.abstractions.libm.functions.values import Undefined, true_value
from lustre_py.verify.abstractions.libm.lines import curve_bounds, is_in_domain
from lustre_py.verify.abstractions.libm.relations import INVERSES, Point, between_points, identities, on_circle
from lustre_py.verify.abstractions.libm.surfaces import SURFACES, Visited
from lustre_py.verify.abstractions.libm.terms import Term
from lustre_py.verify.problem import Application, Refinement

_PAIRS = 200  # for one function; past that, each call is related to its nearest neighbours only

Family = tuple[str, Fraction | None, Fraction | None]  # a function, with its constant base or exponent


def with_enclosures(
    step: StepFunction, names: dict[Ref, str], roots: Sequence[Ref], refinement: Refinement, deadline: Deadline
) -> StepFunction:
    """Adds one assumption about the maths calls, given by `names`, that the roots read. Each becomes a function."""
    build, circuit = Builder.extending(step.circuit), step.circuit
    build.keep_nil, build.exact = False, True
    free = free_variables(circuit) if is_unbounded(circuit) else None
    calls = [ref for ref in cone(circuit, roots) if ref in names and not (free and free[ref])]
    arguments = [argument for ref in calls for argument in circuit.ops[ref].call_arguments]
    folded, moved = rebuilt(Builder(exact=True), with_outputs(circuit, arguments))
    first = {moved[ref]: ref for ref in reversed(arguments)}

    def plainest(argument: Ref) -> Ref:
        """Constants and equal arguments get tighter bounds, and the step function has folded no reals."""
        op = folded.ops[moved[argument]]
        return build.add(op) if op.kind == CONST else first[moved[argument]]

    applications = []
    for ref in calls:
        op = build.ops[ref] = replace(op := circuit.ops[ref], value=replace(op.extern, pure=True))
        given = tuple(map(plainest, op.call_arguments))
        applications.append(Application(0, op.args[0], given, ref, names[ref], op.extern.unknown))
    enclosed = Claim("enclosures", bounds(build, applications, refinement, deadline), build.true, step.span)
    return replace(step, circuit=build.circuit([]), assumptions=[*step.assumptions, enclosed])


def bounds(
    build: Builder, applications: Sequence[Application], refinement: Refinement, deadline: Deadline = NEVER
) -> Ref:
    """A condition that the true functions meet at every step."""
    facts: list[Term] = []
    curves: dict[Family, Curve] = {}
    graphs: dict[Family, list[Point]] = {}
    waves: dict[str, list[tuple[int, Point]]] = {"sin": [], "cos": []}
    stored = set(cone(build.circuit([]), [register.next for register in build.registers]))
    for call in applications:
        if not call.name:
            continue
        deadline.check()
        ticks, result, *arguments = (Term(build, ref) for ref in (call.ticks, call.result, *call.arguments))
        own = call_bounds(call.name, arguments, result, refinement.arguments.get(call.unknown, []))
        facts.append(ticks.implies(*own, *(identities(call.name, arguments, result) if refinement.algebraic else ())))
        if along := _as_curve(call.name, arguments):
            family, curve, position = along
            curves[family], x = curve, arguments[position]
            now = Point(ticks & is_in_domain(x, curve), x, result)
            graphs.setdefault(family, []).extend([now, _previous(now)] if call.result in stored else [now])
            if inverse := INVERSES.get(call.name):
                curves[inverse, None, None] = CURVES[inverse]
                graphs.setdefault((inverse, None, None), []).append(Point(now.present, result, x))
            waves.get(call.name, []).append((call.unknown, now))
    called = {call.name for call in applications}
    for family, points in graphs.items():
        reach = max(_PAIRS // len(points), 2) if family[0] in called else 0
        for position, point in enumerate(points):
            deadline.check()
            facts += [between_points(curves[family], point, other) for other in points[position + 1 :][:reach]]
    is_crowded = len(waves["sin"]) * len(waves["cos"]) > _PAIRS
    for (first, sine), (second, cosine) in product(*waves.values()):
        if sine.x.ref == cosine.x.ref or not is_crowded:
            facts.append(on_circle(sine, cosine, refinement.circles.get((first, second), []), refinement.algebraic))
    return build.and_(*(fact.ref for fact in facts))


def call_bounds(name: str, arguments: list[Term], result: Term, visited: Visited = ()) -> Iterator[Term]:
    """What holds of one call by itself."""
    constants = [constant for argument in arguments if (constant := argument.constant) is not None]
    if len(constants) == len(arguments):
        with suppress(Undefined, Unsure):
            yield result.inside(true_value(name, *constants))
    elif name in DEFINITIONS:
        yield result.equals(DEFINITIONS[name](*arguments))
    else:
        if along := _as_curve(name, arguments):
            _, curve, position = along
            yield from curve_bounds(curve, arguments[position], result, [point[position] for point in visited])
        if name in SURFACES:
            yield from SURFACES[name](arguments[0], arguments[1], result, () if along else visited)


def _as_curve(name: str, arguments: list[Term]) -> tuple[Family, Curve, int] | None:
    """If the call is a smooth function of one argument: which function, and of which argument."""
    if name in CURVES:
        return (name, None, None), CURVES[name], 0
    if name == "pow":
        base, exponent = (argument.constant for argument in arguments)
        if exponent is not None and exponent not in (0, 1):
            return (name, None, exponent), power_curve(exponent), 0
        if base is not None and base > 0 and base != 1:
            return (name, base, None), exponential_curve(base), 1
    return None


def _previous(point: Point) -> Point:
    """The call's latest earlier point, in registers of its own, so that `f(x)` can be compared with `pre f(x)`."""
    build = point.x.build
    present, x, y = (Term(build, build.register(sort, zero(sort))) for sort in (BOOL, REAL, REAL))
    build.connect(present.ref, (point.present | present).ref)
    build.connect(x.ref, point.present.choose(point.x, x).ref)
    build.connect(y.ref, point.present.choose(point.y, y).ref)
    return Point(present, x, y)
