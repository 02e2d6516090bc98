"""Remove parameters from a model by putting numbers or expressions in their place."""

from collections.abc import Mapping
from typing import Any

import sympy

from theory.errors import InputError
from theory.model.arithmetic import rebuild
from theory.model.constraints import comparisons
from theory.model.names import names_in
from theory.model.parameters import Parameter, plainly_non_negative, read_value
from theory.model.parser import parse_condition
from theory.model.places import Origin
from theory.model.printing import formula
from theory.model.scope import Scope
from theory.model.shapes import EXPRESSION_TABLES
from theory.model.tokens import tokenize

_WORDS = ("rule", "over", "distribution", "table", "order")  # keys that hold no expression


def substitute_parameters(
    document: dict[str, Any],
    given: Mapping[str, object],
    parameters: Mapping[str, Parameter],
    scope: Scope,
) -> None:
    """Rewrite a model's tables in place, without the given parameters."""
    remaining = {name: value for name, value in parameters.items() if name not in given}
    replacements, signs = {}, []
    for name, entry in given.items():
        with Origin().at(name):
            value = replacements[name] = scope.resolve(scope.written(entry))
            if others := names_in(value) - remaining.keys():
                raise InputError(
                    f"its replacement mentions {min(others)}. "
                    "Use only numbers and the parameters that stay in the model."
                )
        if value.is_Rational:
            read_value(name, parameters[name], value)
        elif not parameters[name].signed and not plainly_non_negative(value, remaining):
            signs.append(f"{formula(value)} >= 0")
        del document["parameters"][name]
    _rewrite(document, replacements, scope)
    document["constraints"] += signs


def _rewrite(
    document: dict[str, Any], replacements: Mapping[str, sympy.Expr], scope: Scope
) -> None:
    def replaced(expression: sympy.Expr) -> str:
        return formula(rebuild(expression, replacements))

    def rewritten(entry: Any) -> Any:
        if isinstance(entry, Mapping):
            return {key: rewritten(item) for key, item in entry.items()}
        if isinstance(entry, list):
            return [rewritten(item) for item in entry]
        changed = isinstance(entry, str) and any(
            token.text in replacements for token in tokenize(entry)
        )
        return replaced(scope.written(entry)) if changed else entry

    def record(entry: Mapping[str, Any]) -> dict[str, Any]:
        return {key: item if key in _WORDS else rewritten(item) for key, item in entry.items()}

    for key in EXPRESSION_TABLES:
        if key in document:
            document[key] = Origin().each(key, document[key], rewritten)
    if "period" in document:
        document["period"] = rewritten(document["period"])
    for index, event in enumerate(document.get("events", [])):
        with Origin().at("events", index):
            event.update(record(event))
    document["random"] = Origin().each("random", document["random"], record)
    with Origin().at("constraints"):
        document["constraints"] = [
            " and ".join(
                f"{replaced(link.left)} {link.relation} {replaced(link.right)}"
                for link in comparisons(parse_condition(text, scope.names))
            )
            or "true"
            for text in document["constraints"]
        ]
