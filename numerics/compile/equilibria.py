"""Generate the module that lists a model's equilibria."""

import math
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, suppress
from itertools import islice

import sympy
from sympy import Expr

from numerics.compile.printer import HEADER, KINK_WIDTH, Exceeds, Function
from numerics.compile.roots import roots_offset, workspace_size
from theory.algebra.budget import within
from theory.analysis.faces import Face, Step
from theory.analysis.lotka_volterra import LinearGrowth, linear_growth
from theory.derived.derivation import Derivation
from theory.errors import NotDerivedError
from theory.model import Model
from theory.model.communities import communities, community_mask

# Past these sizes compiling a face takes longer than searching it numerically.
_MAX_FACES = 64
_MAX_OPERATIONS = 6000
_MAX_ROOT_LOOPS = 8
_GUARD_WIDTH = sympy.Rational(1, 10**8)

COUNT, DOUBT, INSIDE, FIRST = range(4)
"""Places in the output of the generated `equilibria`."""


def generate(facts: Derivation) -> str:
    """Return the source of `equilibria`, and constants that describe it."""
    model = facts.model
    growth = linear_growth(model)
    faces = [] if growth else _solved_faces(facts)
    listing, work = (_coefficients(model, growth), 0) if growth else _candidates(model, faces)
    most = sum(_most_roots(chain) for face in faces for chain in face.chains)
    size = len(model.states)
    constants = {
        "LINEAR": growth is not None,
        "SOLVED": tuple(community_mask(model, face.species) for face in faces),
        "WORK": work,
        "OUTPUT": FIRST + (2 * size if growth else most) * (size + 1),
    }
    return "".join(
        [
            HEADER,
            "from numerics.compile.roots import linear_root, real_roots\n\n",
            *(f"{name} = {value!r}\n" for name, value in constants.items()),
            listing,
        ]
    )


def _most_roots(chain: Sequence[Step]) -> int:
    return math.prod(len(step.coefficients) - 1 for step in chain)


def _solved_faces(facts: Derivation) -> list[Face]:
    faces: list[Face] = []
    with suppress(NotDerivedError):
        within(2 * facts.budget, lambda: faces.extend(_small_faces(facts)))
    return faces


def _small_faces(facts: Derivation) -> Iterator[Face]:
    allowance = _MAX_OPERATIONS
    for community in islice(communities(facts.model), _MAX_FACES):
        with suppress(NotDerivedError):
            face = facts.face(*community)
            parts = [part for chain in face.chains for step in chain for part in step.coefficients]
            operations = sympy.count_ops([*parts, *face.guards])
            if operations <= allowance and all(
                _most_roots(chain) <= 2**_MAX_ROOT_LOOPS for chain in face.chains
            ):
                allowance -= operations
                yield face


def _opening(model: Model, purpose: str, used: Sequence[Expr]) -> Function:
    function = Function(model, "equilibria(p, work, out)", purpose)
    inside = function.holds(model.parameter_constraints)
    function.read("p", function.parameters, [inside, *used])
    function.write("out", [inside], INSIDE)
    return function


def _coefficients(model: Model, growth: LinearGrowth) -> str:
    """Per-capita growth is linear, so one general kernel can solve every face from its matrix."""
    entries = list(growth.slopes.row_join(-growth.intercepts))
    purpose = "The rows [A | b] of the equations A x = b, and then their magnitudes."
    function = _opening(model, purpose, entries)
    values = [*entries, *map(function.magnitude, entries)]
    function.write("out", values, FIRST)
    return function.source()


def _candidates(model: Model, faces: Sequence[Face]) -> tuple[str, int]:
    steps = [step for face in faces for chain in face.chains for step in chain]
    guards = list(dict.fromkeys(guard for face in faces for guard in face.guards))
    purpose = "Each non-negative equilibrium: its species as bits, and then its states."
    parts = [part for face in faces for part in face.smooth_parts]
    used = [*guards, *(c for step in steps for c in step.coefficients)]
    function = _opening(model, purpose, used + [m for part in parts for m in part.case.margins])
    clear = [Exceeds(guard**2, (_GUARD_WIDTH * function.magnitude(guard)) ** 2) for guard in guards]
    function.assign({"generic": sympy.Mul(*clear)})
    function.line("doubt = generic == 0.0")
    function.line(f"row = {FIRST}")
    work = 0
    for part in parts:
        mask = community_mask(model, part.species)
        for chain in part.chains:
            work = max(work, _write_chain(function, chain, mask, part.case.margins))
    function.line(f"out[{COUNT}] = (row - {FIRST}) // {len(model.states) + 1}")
    function.line(f"out[{DOUBT}] = doubt")
    return function.source(), work


def _write_chain(
    function: Function, chain: Sequence[Step], mask: int, margins: Sequence[Expr]
) -> int:
    """Write nested loops over the roots of each step. Returns the work space that they use."""
    start = 0
    function.line(f"# species {mask:b}")
    with ExitStack() as nest:
        for depth, step in enumerate(chain):
            state, degree = function.names[step.state], len(step.coefficients) - 1
            values = [*step.coefficients, *map(function.magnitude, step.coefficients)]
            if degree == 1:
                function.assign(dict(zip(("c0", "c1", "m0", "m1"), values, strict=True)))
                function.line(f"{state} = linear_root(c0, c1, m0, m1)")
                function.line(f"doubt |= math.isnan({state})")
                nest.enter_context(function.block(f"if {state} >= 0.0"))
                continue
            function.write("work", values, start)
            function.line(f"roots{depth} = real_roots(work, {start}, {degree})")
            function.line(f"doubt |= roots{depth} < 0")
            nest.enter_context(function.block(f"for k{depth} in range(roots{depth})"))
            function.line(f"{state} = work[{start + roots_offset(degree)} + k{depth}]")
            start += workspace_size(degree)
        if margins:
            # A point on a kink is listed by both cases. The kernel keeps one, and sees the kink.
            beyond = [Exceeds(-each, KINK_WIDTH * function.magnitude(each)) for each in margins]
            function.assign({"beyond": sympy.Add(*beyond)})
            nest.enter_context(function.block("if beyond == 0.0"))
        solved = {step.state for step in chain}
        function.line(f"out[row] = {mask}.0")
        for place, symbol in enumerate(function.states, 1):
            function.line(
                f"out[row + {place}] = {function.names[symbol] if symbol in solved else 0.0}"
            )
        function.line(f"row += {len(function.states) + 1}")
    return start
