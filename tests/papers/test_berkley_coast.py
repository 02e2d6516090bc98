"""Berkley et al. (2010) on the explicit coast. Reference means are of 200 independent runs."""

import tomllib

import numpy as np
import pytest

from numerics import coast_history, estimate_moments, simulate
from theory import Model

MODEL = Model.load("turbulent-coast")


def run(model=MODEL, replicates=10, start=None, **options):
    start = dict.fromkeys(model.states, 50) | (start or {})
    settings = {"times": [1000], "burn_in": 500, "replicates": replicates, "seed": 1}
    return simulate(model, engine="coast", start=start, **settings | options)


def shares(runs):
    return (runs.final / runs.final.sum("state")).mean("replicate").values


def varied(**tables):
    document = tomllib.loads(MODEL.to_toml())
    return Model(**document | {key: document[key] | more for key, more in tables.items()})


@pytest.mark.parametrize("overlap", [0, 5, 10, 20, 30])
def test_fig_1g_correlation_rises_in_line_with_overlap(overlap):
    found = estimate_moments(MODEL, overlap=overlap, seed=1)
    assert found.correlation["DA"]["DB"] == pytest.approx(overlap / 30, abs=0.015)
    assert (abs(found.variance - 9 / 21) < 4 * found.standard_error).all()


def test_fig_2a_diffusion_excludes_b():
    a, b = run(dispersal="diffusive", replicates=1, times=[4000]).final.values[0]
    assert a == pytest.approx((10 - 1 / 0.1818) / 0.045)
    assert b < 1e-5


def test_fig_2b_packets_keep_b():
    alone, together = run(replicates=200, start={"NB": 0}), run(replicates=200)
    assert alone.ensemble_mean.values == pytest.approx([76.74, 0], abs=0.15)
    assert together.ensemble_mean.values == pytest.approx([53.94, 30.95], abs=0.3)
    fall = 100 - np.array([alone.ensemble_mean[0], together.ensemble_mean[0]])
    assert fall[0] / fall[1] == pytest.approx(0.5, abs=0.02)


@pytest.mark.parametrize(("overlap", "share"), [(0, 0.365), (10, 0.297), (20, 0.138), (30, 0.0065)])
def test_fig_3(overlap, share):
    found = shares(run(replicates=200, overlap=overlap))[1]
    assert found == pytest.approx(share, abs=min(0.005, share / 10))


@pytest.mark.parametrize(("fA", "threshold"), [(0.129, 0.927), (0.1818, 0.840), (1, 0.450)])
def test_fig_5_thresholds(fA, threshold):
    def growth(ratio):
        rare = {"NB": 1e-60}
        runs = run(start=rare, replicates=20, times=[500, 4000], fA=fA, fB=ratio * fA)
        return float(np.log(runs.density[:, 1, 1] / runs.density[:, 0, 1]).mean())

    low, high = growth(threshold - 0.01), growth(threshold + 0.01)
    assert low < 0 < high
    assert 0.02 * low / (low - high) == pytest.approx(0.01, abs=0.004)


def test_fig_6_variation_lowers_the_residents_recruitment_and_raises_the_invaders():
    history = coast_history(MODEL, time=600, start={"NA": 77, "NB": 1e-20}, seed=1)
    means = history.sel(time=slice(100, None)).mean("site")
    even = means.settlers.values / (1 + 0.045 * means.settlers.values[:, :1])
    resident, invader = (means.recruits.values / even).mean(axis=0)
    assert resident < 0.95
    assert invader > 1.03


def test_coexistence_without_overlapping_generations():
    annual = {"m": 1, "fA": 1.818, "fB": 1.727}
    assert shares(run(**annual))[1] > 0.1
    assert shares(run(overlap=30, **annual))[1] < 1e-6


def test_adult_density_dependence_needs_less_overlap():
    crowded = varied(
        map={f"N{s}": f"(1 - m)*N{s} + a*S{s}/(1 + b*(SA + SB) + (NA + NB)/200)" for s in "AB"}
    )
    assert shares(run(crowded, times=[4000]))[1] > 0.05
    assert shares(run(crowded, times=[4000], overlap=18))[1] < 0.01
    assert shares(run(times=[4000], overlap=18))[1] > 0.1


def test_three_species_coexist_though_one_always_overlaps_another():
    three = varied(
        species={"C": ["NC"]},
        random={"DC": {"over": "space", "distribution": "packets", "spawning": [15, 45]}},
        define={"SC": "disperse(DC, 0.178*NC)"},
        map={f"N{s}": f"(1 - m)*N{s} + a*S{s}/(1 + b*(SA + SB + SC))" for s in "ABC"},
    )
    assert shares(run(three, times=[5000])).min() > 0.05
