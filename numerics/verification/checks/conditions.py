"""The compiled classifier against the symbolic conditions, evaluated in high precision."""

from collections.abc import Mapping
from functools import lru_cache

from numerics.verification.findings import Finding, Subject
from numerics.verification.twins import precise
from theory import Derivation, Model
from theory.derived.summary import Summary
from theory.model.names import names_in

Values = Mapping[str, float]

ON_AN_EDGE = Finding("inconclusive", "the formulas assume positive values inside the constraints")


@lru_cache(maxsize=8)
def formulas(facts: Derivation) -> Summary:
    """Return everything that could be derived."""
    return facts.summary()


def edge_parameters(model: Model, values: Values) -> set[str]:
    """Return the parameters that are zero or hold a constraint at its limit, of those given."""
    edge = {name for name, number in values.items() if number == 0}
    with precise.high_precision():
        exact, moved = precise.nudged(values, 0), precise.nudged(values)
        for constraint in model.parameter_constraints:
            names = names_in(constraint.expression)
            if names <= values.keys():
                try:
                    room, other = (precise.value(constraint.expression, p) for p in (exact, moved))
                except precise.UndefinedError:
                    room = other = 0
                edge |= names if room <= 2 * abs(other - room) else set()
    return edge & model.parameters.keys()


def check_conditions(subject: Subject, values: Values) -> list[Finding]:
    """Compare each community's condition with the classifier's stable equilibria."""
    if edge_parameters(subject.facts.model, values):
        return [ON_AN_EDGE]
    answer = subject.classify.at(values)
    if answer.outcome == "undecided":
        return [Finding("inconclusive", f"the classifier is undecided: {answer.reason}")]
    stable = {
        "+".join(sorted(each.species)) or "none"
        for each in answer.attractors
        if each.kind == "equilibrium" or subject.model.over == "time"
    }
    findings = []
    for community, condition in formulas(subject.facts).conditions.items():
        try:
            with precise.high_precision():
                sides = {precise.holds(condition, precise.nudged(values, way)) for way in (1, -1)}
        except precise.UndefinedError:
            sides = set()
        if len(sides) != 1:
            findings.append(Finding("inconclusive", "the point is on a boundary"))
        elif sides == {community in stable}:
            findings.append(Finding("passed"))
        else:
            truth, found = ("false", "a") if community in stable else ("true", "no")
            detail = (
                f"the condition for {community} is {truth}, but the classifier finds {found} "
                f"stable equilibrium of it (outcome {answer.outcome})"
            )
            findings.append(Finding("failed", detail))
    return findings
