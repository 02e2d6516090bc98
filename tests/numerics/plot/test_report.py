from html.parser import HTMLParser
from pathlib import Path

import pytest
import sympy

from numerics.report import write_report
from numerics.report.mathml import clauses, typeset
from theory import Derivation
from theory.algebra.roots import SomeRoot, linear_root
from theory.model import Model

COMPETITION = Path(__file__).parent / "competition.toml"
TITLE = "<script>alert(1)</script> & $x$ {{ 7*7 }}"


class Page(HTMLParser):
    def __init__(self, text):
        super().__init__()
        self.tags, self.addresses, self.texts = set(), [], []
        self.feed(text)

    def handle_starttag(self, tag, attrs):
        self.tags.add(tag)
        self.addresses += [value for key, value in attrs if key in ("src", "href")]

    def handle_data(self, data):
        self.texts.append(data)


@pytest.fixture(scope="module")
def page(tmp_path_factory):
    path = tmp_path_factory.mktemp("report") / "report.html"
    model = Model.from_toml(COMPETITION.read_text().replace("Two competitors", TITLE))
    write_report(model, path, {"a12": 1.5, "a21": 1.25})
    return Page(path.read_text(encoding="utf-8"))


def test_page_is_offline_and_typeset(page):
    assert {"math", "mfrac", "img"} <= page.tags
    assert all(address.startswith(("#", "data:image/png")) for address in page.addresses)


def test_users_text_stays_text(page):
    assert "script" not in page.tags
    assert TITLE in page.texts


def test_outcome_is_at_the_given_values(page):
    assert "priority effect: n1 or n2" in page.texts


def test_the_included_file_is_the_model_at_those_values(page):
    (text,) = [text for text in page.texts if "[flow]" in text]
    assert Model.from_toml(text).values()["a12"] == sympy.Rational(3, 2)


def test_a_refuted_page_says_so_before_its_results(page, tmp_path, monkeypatch):
    true = Derivation.condition
    monkeypatch.setattr(Derivation, "condition", lambda self, *names: ~true(self, *names))
    # A model of this test's own, since derivations are kept and shared.
    model = Model(flow={"doubted": "doubted*(r - 1 - doubted)"}, parameters={"r": 2})
    write_report(model, tmp_path / "report.html", r=(0, 3, 5))
    head, body = (tmp_path / "report.html").read_text(encoding="utf-8").split("<main>")
    assert "Do not rely" in head and "This repeats the failure" in body
    assert "Do not rely" not in "".join(page.texts)


def test_model_without_parameters(tmp_path):
    analysis = write_report(Model(flow={"x": "x*(1 - x)"}), tmp_path / "report.html")
    assert (analysis.answer.outcome, analysis.diagram) == ("x", None)
    assert "no parameter to vary" in (tmp_path / "report.html").read_text(encoding="utf-8")


def test_mathml_keeps_every_symbol_and_can_wrap():
    a, beta = sympy.symbols("a beta")
    markup = typeset(a - 2 * beta < 1)
    assert "".join(Page(markup).texts) == "a−2β<1"
    assert markup.count("<math") == 3


def test_a_linear_root_is_shown_as_its_value():
    a, b, x = sympy.symbols("a b x")
    assert linear_root(a * x - b, x) == b / a
    assert linear_root(a * x**2 - b, x) is None
    assert clauses(SomeRoot(x, a * x - b, x > 1)) == ("one", [x > 1])
    assert clauses(SomeRoot(x, a * x**2 - b, x > 1)) == ("root", [x, x > 1])


def test_equations_from_events_use_the_name_of_free_space(tmp_path):
    events = [{"rule": "A + empty -> A + A", "rate": "c"}, {"rule": "A -> empty", "rate": "1"}]
    model = Model(events=events, parameters={"c": 2}, define={"F": "1 - A"})
    A, c, F = sympy.symbols("A c F")
    shown = write_report(model, tmp_path / "report.html").equations["A"]
    assert sympy.expand(shown) == c * A * F - A


def test_an_undecided_page_does_not_claim_that_every_equilibrium_was_tested(tmp_path):
    neutral = Model(flow={"x": "x*(1 - x - y)", "y": "y*(1 - x - y)"})
    assert write_report(neutral, tmp_path / "report.html").answer.outcome == "undecided"
    assert "Every equilibrium" not in (tmp_path / "report.html").read_text(encoding="utf-8")


def test_page_holds_a_verification_unless_it_is_skipped(page, tmp_path):
    assert any(text.startswith("Holds: ") for text in page.texts)
    path = tmp_path / "report.html"
    assert write_report(COMPETITION, path, {"a12": (0, 2, 5)}, verify=0).verification is None
    assert "Verification was skipped." in path.read_text(encoding="utf-8")


def test_a_seasonal_model_gets_a_period_of_each_attractor(tmp_path):
    model = Model.load(Path(__file__).parents[2] / "reference" / "seasons" / "two-broods.toml")
    path = tmp_path / "report.html"
    found = write_report(model, path, alpha=2, spring=(2, 5, 3), verify=0)
    assert [attractor.species for attractor, _ in found.periods] == [("A",), ("B",)]
    text = "".join(Page(path.read_text(encoding="utf-8")).texts)
    assert text.count("One period is shown, which ends with the pulse.") == 2
