"""Formulas as MathML, in pieces that a browser can wrap."""

import html
import itertools
from collections.abc import Iterable
from xml.etree import ElementTree

import sympy
from latex2mathml.converter import convert_to_element
from markupsafe import Markup

from theory.algebra.roots import SomeRoot, linear_root
from theory.model import latex

_BREAK_BEFORE = set("+−=<>≤≥∧∨")


def typeset(expression: sympy.Basic | str, states: Iterable[str] = ()) -> Markup:
    """Return a formula, or a name, as MathML.

    Browsers never break a line inside <math>, so each outermost term gets its own element.
    """
    if isinstance(expression, str):
        expression = sympy.Symbol(expression)
    return _mathml(latex(expression, states=states))


def derivative(state: str) -> Markup:
    """Return the left side of a state's differential equation."""
    return _mathml(rf"\frac{{d{latex(sympy.Symbol(state))}}}{{dt}} =")


def _mathml(source: str) -> Markup:
    (row,) = convert_to_element(source)
    for node in row.iter():
        # The converter leaves character references as text. Serializing escapes what they hide.
        node.text = node.text and html.unescape(node.text)
        for first, second in itertools.pairwise(node):
            if first.get("form") == "prefix" and second.tag == "mo":
                second.set("form", "prefix")  # a sign after a bracket is no subtraction
    pieces: list[ElementTree.Element] = []
    for node in row:
        breaks = node.tag == "mo" and node.text in _BREAK_BEFORE
        if breaks or not pieces:
            if pieces:
                node.set("form", "infix")
            pieces.append(ElementTree.Element("math", displaystyle="true"))
        pieces[-1].append(node)
    return Markup("<wbr>".join(ElementTree.tostring(piece, encoding="unicode") for piece in pieces))


def clauses(condition: sympy.Basic) -> tuple[str, list[sympy.Basic]]:
    """Split a condition into its outermost parts, and say how they are joined."""
    if isinstance(condition, SomeRoot):
        symbol, polynomial, inner = condition.args
        is_root = linear_root(polynomial, symbol) is None
        return ("root", [symbol, inner]) if is_root else clauses(inner)
    if isinstance(condition, sympy.And | sympy.Or):
        parts = sorted(condition.args, key=lambda part: (sympy.count_ops(part), str(part)))
        return "all" if isinstance(condition, sympy.And) else "any", parts
    if isinstance(condition, sympy.logic.boolalg.BooleanAtom):
        return "always" if condition else "never", []
    return "one", [condition]
