import random
from decimal import Decimal
from fractions import Fraction

import numpy as np
import pytest
import sympy
from matplotlib.mathtext import MathTextParser
from sympy import Abs, Max, Min, Rational, Symbol, exp, sqrt

from theory.errors import InputError, LimitError, ModelError
from theory.model import Model, community_name, exact, formula, latex

NAMES = ["a", "b", "c", "lambda", "N", "E", "I", "S", "β", "gamma", "Nmax"]
MODEL = Model(flow={"x": "x"}, parameters=dict.fromkeys(NAMES, 1), define={"F": "1 - x"})
a, b, c, x = sympy.symbols("a b c x")


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("-x^2", -(x**2)),
        ("a^b^c", a ** (b**c)),
        ("a**-b*c", c / a**b),
        ("a/b/c", a / (b * c)),
        ("a/b*c", a * c / b),
        ("a/(b/c)", a * c / b),
        ("a - b - c", a - b - c),
        ("a - -b", a + b),
        ("(-a)^2", a**2),
        ("a×b − c·x", a * b - c * x),
        ("1e-3 + .5 + 2.", Rational(2501, 1000)),
        ("0.1 + 0.2 - 0.3", 0),
        ("lambda*E^I", Symbol("lambda") * Symbol("E") ** Symbol("I")),
        ("β*N/Nmax", Symbol("β") * Symbol("N") / Symbol("Nmax")),
        ("min(a, b, 1) + max(a,\n b)", Min(a, b, 1) + Max(a, b)),
        ("abs(-a*exp(x))", Abs(a) * exp(x)),
        ("sqrt(F)", sqrt(1 - x)),
    ],
)
def test_reads_as_mathematics(text, expected):
    assert MODEL.parse(text) == expected


@pytest.mark.parametrize(
    ("text", "words", "column"),
    [
        ("2x", "Write *", 1),
        ("a(b+c)", "Write *", 1),
        ("a + gama", "Did you mean 'gamma'", 4),
        ("ln(x)", "Write log", 0),
        ("a*(b + c", "never closed", 2),
        ("a)", "closes nothing", 1),
        ("a +", "missing at the end", 3),
        ("", "missing", 0),
        ("0,5*x", "0.5", 1),
        ("x²", "x^2", 1),
        ("exp", "is a function", 0),
        ("exp(a, b)", "one argument", 0),
        ("min(a)", "two or more", 0),
        ("a/(b - b)", "divides by zero", 1),
        ("1 + log(0)", "finite real", 4),
        ("sqrt(-1)", "finite real", 0),
        ("(-8)^(1/3)", "finite real", 4),
        ("a*(x > 1)", "where a value is needed", 1),
        ("disperse(a)", "two arguments", 0),
        ("x.real", "no meaning", 1),
    ],
)
def test_errors_point_at_the_place(text, words, column):
    with pytest.raises(ModelError) as caught:
        MODEL.parse(text)
    assert words in str(caught.value)
    assert str(caught.value).endswith(f"\n    {text}\n    {' ' * column}^")


@pytest.mark.parametrize(
    "text",
    [
        "9^9^9",
        "1e999999999",
        "1e-999999999999999999999999",
        "((10^99)^99)^99",
        "(x^99)^99",
        "9^(1e50 + x)",
        "exp(1e50*log(9))",
        "exp(x*(1 + 1e50*log(9)))",
        "exp(exp(exp(exp(9))))",
        "135^0.423456789",
        "9" * 5000,
        "1e300*" * 3000 + "x",
        "(" * 500 + "x" + ")" * 500,
        "-" * 500 + "x",
        "x^" * 500 + "x",
        "x+" * 50_000 + "x",
        "min(" + ",".join(f"x + {n}*a" for n in range(200)) + ")",
    ],
    ids=lambda text: text[:24],
)
def test_limits(text):
    with pytest.raises(LimitError):
        MODEL.parse(text)


def test_a_long_sum_is_within_the_limits():
    assert MODEL.parse("+".join(["x"] * 3000)) == 3000 * x


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("0 < a ≤ b", (sympy.Lt(0, a)) & (a <= b)),
        ("a > 1 or b > 1 and c > 1", (a > 1) | ((b > 1) & (c > 1))),
        ("(a > 1 or b > 1) and c > 1", ((a > 1) | (b > 1)) & (c > 1)),
        ("not a > 1 and b ≥ 1", (a <= 1) & (b >= 1)),
        ("not (a > 1 and b > 1)", ~((a > 1) & (b > 1))),
        ("(a + b)*c > (F)", (a + b) * c > 1 - x),
        ("a == b or a != c", sympy.Eq(a, b) | sympy.Ne(a, c)),
        ("2 > 1", sympy.true),
        ("false", sympy.false),
    ],
)
def test_conditions_read_and_print(text, expected):
    assert MODEL.parse_condition(text) == expected
    assert MODEL.parse_condition(formula(expected)) == expected


@pytest.mark.parametrize("text", ["a", "a and b > 1", "not a", "a > 1 and", "a = 1"])
def test_what_is_no_condition(text):
    with pytest.raises(ModelError):
        MODEL.parse_condition(text)


def random_expression(draw, depth):
    if depth == 0:
        return draw.choice([a, b, x, a, b, x, sympy.E, sympy.S(2), sympy.S(-3), Rational(2, 3)])
    left, right = (random_expression(draw, draw.randrange(depth)) for _ in range(2))
    return draw.choice(
        [
            lambda: left + right,
            lambda: left - right,
            lambda: left * right,
            lambda: left / (right + c),
            lambda: (left + c) ** draw.choice([2, -1, -2, Rational(1, 2), Rational(-3, 2), a, -a]),
            lambda: draw.choice([exp, sympy.log, sympy.tanh, sympy.cos])(left + c),
        ]
    )()


def test_formulas_read_back_equal():
    draw = random.Random(0)
    cases = [x / (a + b) / 2, sympy.Mul(-1, a + b, c), Min(a, Max(b, 1)), Abs(a - b), sympy.E]
    for expression in cases + [random_expression(draw, 5) for _ in range(300)]:
        assert MODEL.parse(formula(expression)) == expression


def test_any_words_give_an_expression_or_our_error():
    draw = random.Random(0)
    words = [*"ax09+-*/^(),<. ", "exp(", "log(", "abs(", "min(", "1e9", " and ", "not ", "F", ")"]
    read = 0
    for _ in range(4000):
        try:
            expression = MODEL.parse("".join(draw.choices(words, k=draw.randint(1, 7))))
        except (ModelError, LimitError):
            continue
        assert expression.free_symbols <= {a, x}
        read += 1
    assert read > 50


@pytest.mark.parametrize("step", [sympy.Heaviside(a - b), sympy.sign(a - b), sympy.sign(a * b)])
def test_steps_print_with_their_values(step):
    for expression in (step, c / (1 + step), c * step, c - step, c**step, step**3):
        for point in ({a: 1, b: 2, c: 5}, {a: 2, b: 1, c: 5}):
            assert MODEL.parse(formula(expression)).subs(point) == expression.subs(point)


def test_an_object_can_print_itself():
    class Root(sympy.Function):
        def _formula(self, printer):
            return f"root[{printer.doprint(self.args[0])}]"

    assert formula(2 * Root(x**2)) == "2*root[x^2]"


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("beta_U", r"\beta_{U}"),
        ("lambda1", r"\lambda_{1}"),
        ("sigma_11", r"\sigma_{11}"),
        ("β", r"\beta"),
        ("γC", r"\gamma_{C}"),
        ("Nmax", r"\mathrm{Nmax}"),
        ("K_max", r"K_{\mathrm{max}}"),
        ("a_1_2", "a_{1,2}"),
        ("rabs", r"\mathrm{rabs}"),
        ("x_", r"\mathrm{x\_}"),
        ("aβc", r"\mathrm{a{\beta}c}"),
        ("long_names_with_underscores", r"\mathrm{long\_names\_with\_underscores}"),
    ],
)
def test_names_typeset(name, expected):
    assert latex(Symbol(name)) == expected
    assert MathTextParser("path").parse(f"${expected}$").width > 0


@pytest.mark.parametrize(
    "tenth",
    [
        *(0.1, "0.1", "1/10", " 1e-1 ", Fraction(1, 10), Decimal("0.1"), sympy.Float(0.1)),
        *(np.float64(0.1), np.float32(0.1), np.array(0.1), Rational(1, 10)),
    ],
)
def test_exact(tenth):
    assert exact(tenth) == Rational(1, 10)


def test_exact_keeps_every_float():
    for number in (0.1 + 0.2, 5e-324, -1e300, np.int64(7), sympy.Float(1 / 3)):
        assert float(exact(number)) == float(number)


@pytest.mark.parametrize(
    "bad", [True, np.True_, None, np.nan, np.inf, sympy.oo, "1/0", "1,5", "", 1j, [1], x]
)
def test_exact_refuses(bad):
    with pytest.raises(InputError):
        exact(bad)


def test_community_name():
    assert community_name(["b", "a", "Z"]) == "Z+a+b"
    assert community_name([]) == "none"
