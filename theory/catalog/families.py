"""Models that exist for any number of species."""

from numbers import Integral

from theory.errors import InputError
from theory.model import Model
from theory.model.limits import MAX_SPECIES, check_count


def facilitation(S: int) -> Model:
    """Return the competitive hierarchy of S species with recruitment facilitation.

    With E = 1 - sum_j N_j the share of empty patches (Gouhier, Menge and Hacker 2011, eq. 2),

        dN_i/dt = c_i N_i (sum_{j>i} N_j + (1 - f) E) - d_i N_i - sum_{j<i} c_j N_j N_i,

    except that the worst competitor, N_S, colonises all of E. The mortality of 0.1 and the
    range of the colonisation rates are those of the paper's random assembly; the default
    c_i = (i + 1)^2/20 and f = 0.5 are only a place to start.

    Args:
        S: the number of species, from 1 to 20.

    Returns:
        An event model with species N1 (the best competitor) to NS.

    Example:
        >>> import sympatry
        >>> sympatry.catalog.facilitation(3).states
        ('N1', 'N2', 'N3')
    """
    if isinstance(S, bool) or not isinstance(S, Integral) or S < 1:
        raise InputError(f"S is the number of species. Give a whole number from 1, not {S!r}.")
    check_count(S, MAX_SPECIES, "species")
    ranks = range(1, S + 1)
    events = []
    for i in ranks:
        colonisation = f"c{i}*(1 - f)" if i < S else f"c{i}"
        events.append({"rule": f"N{i} + empty -> N{i} + N{i}", "rate": colonisation})
        events += [{"rule": f"N{i} + N{j} -> N{i} + N{i}", "rate": f"c{i}"} for j in ranks[i:]]
        events.append({"rule": f"N{i} -> empty", "rate": f"d{i}"})
    return Model(
        name=f"Recruitment facilitation among {S} species",
        description="Each species displaces those ranked below it, and recruits into their "
        "patches more readily than into empty ones.",
        citation="Gouhier, Menge and Hacker (2011), Ecology Letters, eq. 2.",
        events=events,
        species={f"N{i}": [f"N{i}"] for i in ranks},
        parameters={
            **{f"c{i}": {"value": (i + 1) ** 2 / 20, "range": [0.1, 10]} for i in ranks},
            **{f"d{i}": 0.1 for i in ranks},
            "f": {"value": 0.5, "range": [0, 1]},
        },
    )
