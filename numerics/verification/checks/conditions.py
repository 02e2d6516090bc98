"""The compiled classifier against the symbolic conditions, evaluated in high precision."""

from numerics.verification.findings import Finding, Inconclusive, Subject, Values, formulas
from numerics.verification.twins import precise
from theory import Model
from theory.model import community_name
from theory.model.names import names_in
from theory.model.structure import NO_TEMPORAL_NOISE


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


def require_interior(subject: Subject, values: Values) -> None:
    """Raise Inconclusive at values for which the general formulas were not derived."""
    if edge_parameters(subject.facts.model, values):
        raise Inconclusive("the formulas assume positive values inside the constraints")


def _stable_communities(subject: Subject, values: Values) -> set[str]:
    """Ask for the whole answer, with its search for cycles, only if linearising cannot tell."""
    if not subject.structure.meets(NO_TEMPORAL_NOISE):
        return {community_name(each.species) for each in subject.answer(values).attractors}
    equilibria = subject.classify.equilibria(values)
    if all(each.stable is not None for each in equilibria):
        return {community_name(each.species) for each in equilibria if each.stable}
    attractors = subject.answer(values).attractors
    return {community_name(each.species) for each in attractors if each.kind == "equilibrium"}


def check_conditions(subject: Subject, values: Values) -> list[Finding]:
    """Compare each community's condition with the classifier's stable equilibria."""
    require_interior(subject, values)
    stable = _stable_communities(subject, values)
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
                "stable equilibrium of it"
            )
            findings.append(Finding("failed", detail))
    return findings
