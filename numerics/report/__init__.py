"""The report: one offline HTML page about a model.

A section is a template in `templates/` that reads the `Analysis`. To add one, write the template
and name it in `SECTIONS`.
"""

import os
from collections.abc import Callable, Mapping
from importlib.metadata import version
from typing import Any

import jinja2

from numerics.core.files import check_output, replacing
from numerics.report import mathml
from numerics.report.analysis import BRIEF, Analysis, analyze
from numerics.results import words as outcomes
from numerics.results.provenance import method_words
from theory.algebra.roots import linear_root, roots_in
from theory.model import ModelLike, community_name, formula, given_values, latex

__all__ = ["BRIEF", "Analysis", "analyze", "render_report", "write_report"]

SECTIONS = {
    "outcome": "Outcome",
    "seasons": "Through the seasons",
    "diagram": "Phase diagram",
    "isoclines": "Zero-growth isoclines",
    "possible": "Possible outcomes",
    "model": "Model",
    "random": "Random variables",
    "conditions": "Conditions",
    "equilibria": "Equilibria",
    "invasion": "Invasion rates",
    "averaged": "The averaged model",
    "verification": "Verification",
    "rerun": "Run it again",
}


def render_report(analysis: Analysis) -> str:
    """Return the page as HTML."""
    pages = jinja2.Environment(
        loader=jinja2.PackageLoader(__name__),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    pages.filters.update(
        formula=formula,
        latex=latex,
        math=mathml.typeset,
        derivative=mathml.derivative,
        roots=roots_in,
        clauses=mathml.clauses,
        solved=linear_root,
        number=lambda value: f"{float(value):.6g}".replace("-", "−"),
        community=community_name,
        community_words=outcomes.community_words,
        outcome_words=outcomes.outcome_words,
        answer_words=outcomes.answer_words,
        method_words=method_words,
        sentence=lambda text: text.rstrip(".") + ".",
    )
    pages.globals.update(
        invasion_words=outcomes.invasion_words,
        error_words=outcomes.error_words,
        colour=outcomes.outcome_colour,
    )
    applies = {
        "random": analysis.model.random,
        "seasons": analysis.periods,
        "averaged": analysis.summary.averaged,
        "isoclines": analysis.isoclines,
        "possible": analysis.possible,
    }
    titles = SECTIONS | {"equilibria": analysis.summary.states_are}
    return pages.get_template("page.html").render(
        analysis=analysis,
        model=analysis.model,
        summary=analysis.summary,
        sections={k: v for k, v in titles.items() if applies.get(k, True)},
        version=version("sympatry"),
    )


def write_report(
    model: ModelLike,
    path: str | os.PathLike[str],
    /,
    values: Mapping[str, Any] | None = None,
    *,
    order: int | None = None,
    budget: float | None = None,
    verify: float = BRIEF,
    seed: int | None = 0,
    progress: Callable[[str], object] = lambda step: None,
    **named: Any,
) -> Analysis:
    """Analyze a model, and write one offline page of its formulas, outcomes and checks.

    Args:
        model: A model, a catalog name or the path of a model file.
        path: The .html file, which appears whole or not at all.
        values: Parameters by name. Each takes a number, or an axis as in `phase_diagram`.
        order: As for `classifier`. The formulas of a random model are always a series.
        budget: The CPU seconds allowed for each step of the derivation.
        verify: The effort of the verification: 0 skips it, and 1 or more runs every check.
        seed: Seeds the verification and any simulated rates.
        progress: Called with a sentence as each step begins.
        **named: More `values`.

    Returns:
        The `Analysis` that the page shows.

    Examples:
        >>> import sympatry, tempfile
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     page = f"{folder}/report.html"
        ...     found = sympatry.write_report("facilitation", page, f=(0, 1, 20), verify=0)
        >>> list(found.diagram.axes)
        ['f']
    """
    target = check_output(path, (".html", ".htm"))
    analysis = analyze(
        model,
        given_values(values, named),
        order=order,
        budget=budget,
        verify=verify,
        seed=seed,
        progress=progress,
    )
    with replacing(target) as scratch:
        scratch.write_text(render_report(analysis), encoding="utf-8")
    return analysis
