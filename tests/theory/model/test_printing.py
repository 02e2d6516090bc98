import sympy

from theory.model import formula, latex

K, N, P, r = sympy.symbols("K N P r")


def test_a_sum_opens_with_a_gain():
    assert formula(1 - N - P) == latex(1 - N - P) == "1 - N - P"
    assert formula(-N - P) == "-N - P"


def test_states_follow_parameters():
    assert latex(r * N * (K - N), states=["N"]) == r"r\, N\, \left(K - N\right)"


def test_the_exponential_is_not_written_as_the_name_e():
    assert latex(sympy.Symbol("e") * sympy.exp(-N)) == r"e\, \exp\left(- N\right)"
    assert latex(sympy.E) == r"\exp\left(1\right)"
