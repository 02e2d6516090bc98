import pytest
import sympy


def _margins(condition):
    return [part.gts - part.lts for part in sympy.And.make_args(condition)]


def _is_positive_multiple(ours, theirs):
    ratio = sympy.factor(ours / theirs)
    positive = {symbol: sympy.Dummy(positive=True) for symbol in ratio.free_symbols}
    return bool(ratio.xreplace(positive).is_positive)


@pytest.fixture
def requires():
    """Tell whether a conjunction holds each of some inequalities, up to a positive factor."""

    def check(condition, inequalities):
        return all(
            any(_is_positive_multiple(ours, theirs) for ours in _margins(condition))
            for theirs in _margins(inequalities)
        )

    return check


@pytest.fixture
def equivalent(requires):
    """Tell whether two conjunctions hold the same inequalities, for positive parameters."""
    return lambda ours, theirs: requires(ours, theirs) and requires(theirs, ours)
