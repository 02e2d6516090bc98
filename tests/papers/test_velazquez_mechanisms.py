import pytest

from numerics import spatial_mechanism

RADII = {"sigma_b": 2, "sigma_22": 10, "sigma_21": 4}


@pytest.mark.slow
@pytest.mark.parametrize(
    ("settings", "name"),
    [
        ({"sigma_11": 4, "d2": 0.31, "c21": 0.4}, "spatial segregation"),
        ({"sigma_11": 10, "d2": 0.31, "c21": 0.4}, "heteromyopia"),
        ({"sigma_11": 10, "d2": 0.29, "c21": 0.39}, "none"),
        ({"sigma_11": 10, "d2": 0.29, "c21": 0.39, "lag": 200, "branches": 4}, "triadic"),
    ],
)
def test_fig_4_mechanisms(settings, name):
    start = {"n1": 0.2, "n2": 0.2}
    assert spatial_mechanism("neighbourhood", RADII, start=start, seed=0, **settings).name == name
