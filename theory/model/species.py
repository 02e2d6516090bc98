"""Group states into species."""

from collections.abc import Mapping, Sequence

import sympy

from theory.errors import ModelError, suggest
from theory.model.limits import MAX_SPECIES, check_count
from theory.model.names import check_species_name, name_text
from theory.model.places import Origin
from theory.model.shapes import as_list
from theory.model.text import shorten


def read_species(
    table: Mapping[str, object] | None, states: Sequence[str], origin: Origin
) -> dict[str, tuple[str, ...]]:
    """Return the states of each species. Without a table, each state is a species."""
    if table is None:
        table = {state: [state] for state in states}
    with origin.at("species"):
        check_count(len(table), MAX_SPECIES, "species")
        if not table:
            raise ModelError("no species is listed. Remove the table to make each state a species.")
    species: dict[str, tuple[str, ...]] = {}
    owners: dict[str, str] = {}
    for name, entry in table.items():
        with origin.at("species", name):
            check_species_name(name)
            species[name] = _read_members(entry, states)
            for state in species[name]:
                if state in owners:
                    raise ModelError(
                        f"the state {state} is already in the species {owners[state]!r}. "
                        "List each state once."
                    )
                owners[state] = name
    return species


def _read_members(entry: object, states: Sequence[str]) -> tuple[str, ...]:
    listed = [entry] if isinstance(entry, str | sympy.Symbol) else as_list(entry, '["J", "A"]')
    members = tuple(map(name_text, listed))
    if not members:
        raise ModelError("this species has no states. List at least one.")
    for state in members:
        if state not in states:
            raise ModelError(
                f"{shorten(state)} is not a state: it has no equation and is in no rule. "
                f"Add one for it, or mend the name. {suggest(state, states)}"
            )
    return members
