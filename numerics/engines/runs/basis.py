"""What an engine's runs rest on."""

from typing import Any

from theory.fluctuations.moments import DEFAULT_ORDER
from theory.fluctuations.staying import site_mean_note
from theory.model import Model


def run_basis(model: Model, engine: str) -> dict[str, Any]:
    """Return the `method` of an engine's runs, with the `order` and `assumption` of a series.

    Over space, only the coast has sites. The other engines run the expanded map of the means.
    """
    if model.over != "space" or engine == "coast":
        return {"method": "simulated"}
    basis = {"method": "expansion", "order": DEFAULT_ORDER, "assumption": site_mean_note(model)}
    return {key: value for key, value in basis.items() if value}
