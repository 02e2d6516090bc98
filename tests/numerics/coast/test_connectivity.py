import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner
from scipy.optimize import brentq

from numerics import (
    Connectivity,
    coast_history,
    connectivity_matrix,
    estimate_moments,
    invasion_threshold,
    simulate,
)
from numerics.cli import main
from theory.errors import InputError

FIELD = Path(__file__).parents[4] / "shared" / "field-data"
YEARS = np.random.default_rng(0).uniform(size=(3, 4, 4))


@pytest.mark.parametrize("rows", ["sources", "destinations"])
def test_cycled_seasons_follow_plain_products(rows):
    given = {"DA": list(YEARS), "DB": YEARS[0].T.tolist()}
    matrices = Connectivity(given, rows=rows, order="cycle", normalise="none")
    history = coast_history("turbulent", time=6, connectivity=matrices)
    for year, (a, b) in enumerate(history.density.values):
        first, second = (m.T if rows == "sources" else m for m in (YEARS[year % 3], YEARS[0].T))
        plain = [first @ a * 0.1818, second @ b * 0.1727]
        np.testing.assert_allclose(history.settlers[year], plain)


def test_variables_live_the_same_random_year():
    scales = np.arange(1, 4)[:, None, None] * np.eye(4)
    matrices = Connectivity({"DA": scales, "DB": scales}, rows="sources", normalise="none")
    history = coast_history("turbulent", time=900, fA=0.2, fB=0.2, connectivity=matrices, seed=1)
    drawn = np.rint((history.settlers / history.released).values[:, :, 0]).astype(int)
    assert (drawn[:, 0] == drawn[:, 1]).all()
    np.testing.assert_allclose(np.bincount(drawn[:, 0])[1:], 300, atol=55)


@pytest.mark.parametrize(("rule", "axes"), [("mean", (0, 1)), ("year", 1), ("source", ())])
def test_normalising(rule, axes):
    (scaled,) = Connectivity(YEARS, rows="sources", normalise=rule).for_variables(["D"])
    np.testing.assert_allclose(scaled.sum(axis=2).mean(axis=axes), 1)
    assert len(np.unique((scaled / YEARS).round(9))) == {"mean": 1, "year": 3, "source": 12}[rule]


def test_sites_are_matched_by_name():
    frame = pd.DataFrame(YEARS[0], list("abcd"), list("abcd"))
    matrices = Connectivity({"DA": frame, "DB": frame.iloc[::-1]}, rows="sources")
    np.testing.assert_allclose(*connectivity_matrix("turbulent", connectivity=matrices))


@pytest.mark.skipif(not FIELD.exists(), reason="the field data are absent")
def test_the_camotes_sea():
    files = {"DA": FIELD / "camotes_NEM.csv", "DB": FIELD / "camotes_SWM.csv"}
    with pytest.raises(InputError, match=r"19 rows and 18 columns.*row 19 is extra"):
        Connectivity(files, rows="sources")
    known = {name: pd.read_csv(path).iloc[:18] for name, path in files.items()}
    found = estimate_moments("turbulent", connectivity=Connectivity(known, rows="sources"))
    np.testing.assert_allclose(found.variance, [0.774, 1.220], atol=5e-4)
    assert float(found.model.random["DA"].correlation["DB"]) == pytest.approx(0.862, abs=5e-4)

    # With A, the NEM spawner, resident: B's second-order rate, expanded by hand.
    da, db = (frame.sum().to_numpy() / frame.sum().mean() for frame in known.values())
    va, covariance = da.var(), np.mean(da * db) - 1

    def per_larva(x, cov):  # the mean of D/(1 + x DA), where x = b fA NA
        return 1 / (1 + x) - x * cov / (1 + x) ** 2 + x**2 * va / (1 + x) ** 3

    crowding = brentq(lambda x: 0.1818 * per_larva(x, va) - 0.1, 0, 5)
    threshold = invasion_threshold(found.model, "B", "A", "fB")
    assert threshold == pytest.approx(0.1 / per_larva(crowding, covariance), rel=1e-6)


@pytest.mark.parametrize(
    ("matrices", "words"),
    [
        (np.ones((3, 4)), "column 4 is extra.*each site"),
        (pd.DataFrame(np.ones((3, 2)), ["a", "lost", "b"], ["a", "b"]), r"row 2 \('lost'\)"),
        ([np.eye(3), np.eye(4)], r"Matrix 2 has shape \(4, 4\)"),
        (-np.eye(2), "negative in row '1'"),
        (np.zeros((2, 2)), "no larvae"),
        ([], "empty"),
        ({"DA": YEARS, "DB": YEARS[:2]}, "DB has 2 matrices"),
        ({"DA": YEARS}, "no connectivity matrix for DB"),
        ({"Da": YEARS}, "Did you mean 'DA'"),
    ],
)
def test_bad_matrices(matrices, words):
    with pytest.raises(InputError, match=words):
        estimate_moments("turbulent", connectivity=Connectivity(matrices, rows="sources"))


def test_the_command(tmp_path):
    line = ["simulate", "turbulent", "--engine", "coast", "--time", "9", "--seed", "1", "--json"]
    for name, matrix in zip(("DA", "DB"), YEARS[:2], strict=True):
        np.savetxt(tmp_path / f"{name}.csv", matrix, delimiter=",")
        line += ["--connectivity", f"{name}={tmp_path / name}.csv"]
    refused = CliRunner().invoke(main, line)
    assert refused.exit_code == 2
    assert "--rows sources" in refused.stderr
    found = CliRunner().invoke(main, [*line, "--rows", "sources", "-o", str(tmp_path / "runs.nc")])
    matrices = Connectivity({"DA": YEARS[0], "DB": YEARS[1]}, rows="sources")
    runs = simulate("turbulent", engine="coast", time=9, seed=1, connectivity=matrices)
    assert json.loads(found.stdout) == runs.to_json()
