"""`sympatry models`"""

import click

from numerics.cli.options import json_option
from numerics.cli.output import print_json, say


@click.command()
@click.argument("name", required=False)
@json_option
def models(name: str | None, as_json: bool) -> None:
    """List the catalog, or print one model's file to start your own from."""
    from theory import catalog
    from theory.model import Model

    chosen = {key: Model.load(key) for key in (catalog.names() if name is None else [name])}
    if as_json:
        print_json(
            [
                {
                    "name": key,
                    "title": model.name,
                    "description": model.description,
                    "citation": model.citation,
                    "kind": model.kind,
                    "species": dict(model.species),
                    "parameters": {k: float(value) for k, value in model.values().items()},
                    "toml": model.to_toml(),
                }
                for key, model in chosen.items()
            ]
        )
    elif name is not None:
        say(chosen[name].to_toml().rstrip())
    else:
        width = max(map(len, chosen))
        for key, model in chosen.items():
            say(f"{key:<{width}}  {model.name}")
