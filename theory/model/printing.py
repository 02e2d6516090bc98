"""Print expressions in the model language, and typeset them."""

import re
import unicodedata
from collections.abc import Iterable
from typing import Any

import sympy
from sympy.printing.latex import LatexPrinter
from sympy.printing.printer import Printer
from sympy.printing.str import StrPrinter

_GREEK = dict(
    zip(
        "αβγδεζηθικλμνξπρστυφχψωΓΔΘΛΞΠΣΥΦΨΩ",
        re.findall(
            r"\w+",
            "alpha beta gamma delta epsilon zeta eta theta iota kappa lambda mu nu xi pi rho "
            "sigma tau upsilon phi chi psi omega "
            "Gamma Delta Theta Lambda Xi Pi Sigma Upsilon Phi Psi Omega",
        ),
        strict=True,
    )
)
_GREEK_NAMES = {*_GREEK.values(), "varepsilon", "vartheta", "varphi"}


def formula(expression: sympy.Basic | bool | int) -> str:
    """Write an expression or a condition in the model language.

    Args:
        expression: a SymPy expression, or inequalities joined by and, or and not.

    Returns:
        Text that `Model.parse` or `Model.parse_condition` reads back.

    Example:
        >>> import sympatry
        >>> model = sympatry.Model.load("lotka-volterra")
        >>> sympatry.formula(model.parse("1 - N1**2"))
        '1 - N1^2'
    """
    return str(FormulaPrinter().doprint(expression))


def latex(expression: sympy.Basic | bool | int, *, states: Iterable[str] = ()) -> str:
    r"""Typeset an expression or a condition.

    Greek names become letters. Trailing digits, or what follows an underscore, become subscripts.

    Args:
        expression: a SymPy expression, or inequalities joined by and, or and not.
        states: names to put after the others in a product, as N in r N (1 - N/K).

    Returns:
        LaTeX, without the dollar signs.

    Example:
        >>> import sympatry
        >>> model = sympatry.Model.load("lotka-volterra")
        >>> print(sympatry.latex(model.parse("alpha12*N2"), states=model.states))
        \alpha_{12}\, N_{2}
    """
    if later := {sympy.Symbol(name): _State(name) for name in states}:
        expression = sympy.S(expression).xreplace(later)
    # The thin space keeps names of several letters apart.
    return str(_LatexPrinter({"mul_symbol": r"\, "}).doprint(expression))


def aligned(rows: Iterable[str]) -> str:
    """Return rows of LaTeX as one display for a notebook, lined up at their `&`."""
    return r"$$\begin{aligned} " + r" \\ ".join(rows) + r" \end{aligned}$$"


class _State(sympy.Symbol):
    """A name that sorts after ordinary names, and before brackets."""

    @classmethod
    def class_key(cls) -> tuple[int, int, str]:
        return 2, 1, cls.__name__


class _GainsFirst(Printer):
    """Writes 1 - x - y where SymPy would open the sum with a minus sign."""

    def _as_ordered_terms(self, total: sympy.Expr, order: str | None = None) -> list[sympy.Expr]:
        terms = list(super()._as_ordered_terms(total, order))
        if _is_loss(terms[0]):
            terms.sort(key=_is_loss)
        return terms


def _is_loss(term: sympy.Expr) -> bool:
    return bool(term.as_coeff_Mul()[0].is_negative)


class FormulaPrinter(_GainsFirst, StrPrinter):
    """The model language. An object with a method `_formula(printer)` prints itself."""

    printmethod = "_formula"

    def parenthesize(self, item: sympy.Basic, level: int, strict: bool = False) -> str:
        if isinstance(item, sympy.Heaviside | sympy.sign):
            return f"({self._print(item)})"
        return super().parenthesize(item, level, strict)

    def _print_Dummy(self, symbol: sympy.Dummy) -> str:
        return symbol.name

    def _print_Pow(self, power: sympy.Pow, rational: bool = False) -> str:
        return super()._print_Pow(power, rational).replace("**", "^")

    def _print_Exp1(self, _: sympy.Expr) -> str:
        return "exp(1)"

    def _print_ImaginaryUnit(self, _: sympy.Expr) -> str:
        return "sqrt(-1)"  # a bare I would read as a name

    def _print_NegativeInfinity(self, _: sympy.Expr) -> str:
        return "log(0)"  # the growth rate of a species that leaves no offspring

    def _print_Abs(self, call: sympy.Abs) -> str:
        return f"abs({self._print(call.args[0])})"

    def _print_MinMaxBase(self, call: sympy.Expr) -> str:
        arguments = sorted(call.args, key=sympy.default_sort_key)
        return f"{call.func.__name__.lower()}({', '.join(map(self._print, arguments))})"

    def _print_sign(self, call: sympy.Expr) -> str:
        argument = call.args[0]
        inside = self._print(argument)
        return f"({inside})/abs({inside})" if argument.is_Add else f"{inside}/abs({inside})"

    def _print_Heaviside(self, call: sympy.Heaviside) -> str:
        return f"(1 + {self._print_sign(call)})/2"

    def _print_Relational(self, relation: sympy.Rel) -> str:
        return f"{self._print(relation.lhs)} {relation.rel_op} {self._print(relation.rhs)}"

    def _print_bool(self, truth: object) -> str:
        return "true" if truth else "false"

    _print_BooleanTrue = _print_BooleanFalse = _print_bool

    def _print_And(self, condition: sympy.And) -> str:
        return " and ".join(map(self._operand, condition.args))

    def _print_Or(self, condition: sympy.Or) -> str:
        return " or ".join(map(self._operand, condition.args))

    def _print_Not(self, condition: sympy.Not) -> str:
        return f"not ({self._print(condition.args[0])})"

    def _print_Xor(self, condition: sympy.Basic) -> str:
        return f"({self._print(condition.to_nnf(simplify=False))})"

    _print_Implies = _print_Equivalent = _print_ITE = _print_Xor

    def _operand(self, condition: sympy.Basic) -> str:
        text = self._print(condition)
        return f"({text})" if isinstance(condition, sympy.And | sympy.Or) else text


class _LatexPrinter(_GainsFirst, LatexPrinter):
    def _print_Symbol(self, symbol: sympy.Symbol, *_: Any, **__: Any) -> str:
        return _typeset_name(symbol.name)

    # A bare e would read as the name, which ecologists use for an efficiency.
    def _print_ExpBase(self, call: sympy.Expr, exp: str | None = None) -> str:
        text = rf"\exp\left({self._print(call.args[0])}\right)"
        return text if exp is None else rf"\left({text}\right)^{{{exp}}}"

    def _print(self, item: Any, **options: Any) -> str:
        return r"\exp\left(1\right)" if item is sympy.E else super()._print(item, **options)


def _typeset_name(name: str) -> str:
    """Read trailing digits, or what follows an underscore, as a subscript, and `_star` as *."""
    head, *subscripts = unicodedata.normalize("NFKC", name).split("_")
    if not head or not all(subscripts):
        return _upright(name)
    if numbered := re.fullmatch(r"([^0-9]+)([0-9]+)", head):
        head, subscripts = numbered[1], [numbered[2], *subscripts]
    if len(head) > 1 and head[0] in _GREEK:
        head, subscripts = head[0], [head[1:], *subscripts]
    if "star" in subscripts:
        subscripts.remove("star")
        return f"{{{_typeset_name('_'.join([head, *subscripts]))}^{{*}}}}"
    if not subscripts:
        return _typeset_word(head)
    if len(subscripts) > 1 and len(head) > 1 and head not in _GREEK_NAMES:
        return _upright(name)
    return f"{_typeset_word(head)}_{{{','.join(map(_typeset_word, subscripts))}}}"


def _typeset_word(word: str) -> str:
    if (letter := _GREEK.get(word, word)) in _GREEK_NAMES:
        return f"\\{letter}"
    if re.fullmatch(r"[A-Za-z]|[0-9]+", word):
        return word
    return _upright(word)


def _upright(word: str) -> str:
    letters = (f"{{\\{_GREEK[c]}}}" if c in _GREEK else c for c in re.sub(r"\W", "", word))
    return "\\mathrm{" + ("".join(letters).replace("_", "\\_") or "?") + "}"
