import json

import pytest
import sympy
from click.testing import CliRunner

from numerics import invasion_rates, mechanisms
from numerics.cli import main
from theory import InputError, Model, NotDerivedError
from theory.derived.mechanisms import mechanism_formulas

CASES = [("turbulent-coast", "B", "A", {"overlap": 10}), ("lottery", "N1", "N2", {})]
WEATHER = {"over": "time", "distribution": "normal", "mean": 1, "variance": 0.1}
RICKER = Model(
    map={"x": "x*exp(X - x - y/2)", "y": "y*exp(Y - x/2 - y)"}, random={"X": WEATHER, "Y": WEATHER}
)


@pytest.mark.filterwarnings("ignore:At order")
@pytest.mark.parametrize("order", [2, "exact"])
@pytest.mark.parametrize(("model", "invader", "resident", "values"), CASES)
def test_terms_sum_to_the_rate(model, invader, resident, values, order):
    rates = invasion_rates(model, values, order=order)
    (rate,) = (each.rate for each in rates if each.residents == (resident,))
    found = mechanisms(model, invader, resident, values, order=order)
    assert sum(found.terms.values()) == pytest.approx(rate, abs=1e-9)


@pytest.mark.parametrize("case", CASES)
def test_simulation_agrees_with_quadrature(case):
    exact, simulated = (mechanisms(*case, order=order) for order in ("exact", "simulated"))
    for name, term in exact.terms.items():
        assert simulated.errors[name] < 1e-3
        assert simulated.terms[name] == pytest.approx(term, abs=4 * simulated.errors[name] + 1e-12)


def test_the_expansion_is_the_limit_of_small_variance():
    case, named = ("lottery", "N1", "N2", {"v": 1e-3}), {"competition": "log(larvae)"}
    exact, second = (mechanisms(*case, order=order, **named) for order in ("exact", 2))
    assert second.terms == pytest.approx(exact.terms, abs=1e-7)
    assert second.covariance == pytest.approx({"N1": 0, "N2": 1e-3})


def test_the_lottery_has_its_classic_storage_effect():
    found = mechanism_formulas("lottery", "N1", "N2", competition="log(larvae)")
    delta, v = sympy.symbols("delta v")
    assert sympy.expand(found.terms["storage effect"].subs("N2", 1) - delta * (1 - delta) * v) == 0


def test_additive_growth_has_no_storage_effect():
    found = mechanisms(RICKER, "y", "x", order="exact")
    assert found.order == "simulated"
    assert found.terms["storage effect"] == pytest.approx(0, abs=1e-12)
    assert found.rate == pytest.approx(0.5, abs=4 * found.errors["rate"])


def test_formulas_do_not_drop_the_fluctuations_of_residents():
    with pytest.raises(NotDerivedError, match="x fluctuates"):
        mechanism_formulas(RICKER, "y", "x", order=3)


@pytest.mark.parametrize(
    ("arguments", "options", "message"),
    [
        (("lottery", "N1", "N1"), {}, "not a resident"),
        (("lottery", "N1", "none"), {}, "at least one"),
        (("lottery", "N1", "N2"), {"competition": "N1 + N2"}, "cannot be written in C"),
        (("lottery", "N1", "N2"), {"environment": {"N1": "E1^2"}}, "cannot be written in E"),
        (("facilitation", "dominant", "subordinate"), {}, "random"),
    ],
)
def test_bad_input(arguments, options, message):
    with pytest.raises(InputError, match=message):
        mechanisms(*arguments, order="exact", **options)


def test_command(tmp_path):
    words = ["mechanisms", "lottery", "--invader", "N1", "--order", "exact", "--json"]
    words += ["--competition", "log(larvae)", "-o", str(tmp_path / "terms.png")]
    document = json.loads(CliRunner().invoke(main, words).stdout)
    assert sum(document["terms"].values()) == pytest.approx(0.0360044, abs=5e-8)
    assert (tmp_path / "terms.png").stat().st_size


@pytest.mark.slow
def test_order_2_follows_a_seed_bank_that_fluctuates():
    share = {"over": "time", "distribution": "normal", "mean": 0.3, "variance": 0.001}
    plants = Model(
        map={
            "x": "0.8*(1 - G)*x + 20*G*x/(1 + G*x + H*y)",
            "y": "0.7*(1 - H)*y + 18*H*y/(1 + G*x + H*y)",
        },
        random={"G": share, "H": share | {"correlation": {"G": 0.3}}},
    )
    second, run = (mechanisms(plants, "y", "x", order=order) for order in (2, "simulated"))
    (rate,) = (each.rate for each in invasion_rates(plants) if each.residents == ("x",))
    assert second.rate == pytest.approx(rate, abs=1e-12)
    assert second.terms["storage effect"] > 1e-3
    for name, term in second.terms.items():
        assert run.terms[name] == pytest.approx(term, abs=4 * run.errors[name] + 0.03 * abs(term))


def test_weather_with_memory_is_environment_and_not_competition():
    model = Model(
        map={
            "T": "5 + (T - 5)/2 + (X - 1)/4",
            "x": "0.7*x + 2*T*x/(1 + T*x + (10 - T)*y)",
            "y": "0.7*y + 2*(10 - T)*y/(1 + T*x + (10 - T)*y)",
        },
        species={"x": ["x"], "y": ["y"]},
        random={"X": WEATHER},
    )
    formulas = mechanism_formulas(model, "y", "x")
    assert formulas.terms["storage effect"].subs({"T": 5, "x": 97 / 15}) > 0
