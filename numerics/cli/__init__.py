"""The `sympatry` command. Each command imports what it needs when it runs, so help is instant."""

import warnings
from typing import Any

import click

from numerics.cli.analyze import analyze
from numerics.cli.assemble import assemble
from numerics.cli.classify import classify
from numerics.cli.derive import derive
from numerics.cli.fit import fit
from numerics.cli.graph import graph
from numerics.cli.invade import invade
from numerics.cli.mechanisms import mechanisms
from numerics.cli.models import models
from numerics.cli.niche import niche
from numerics.cli.outcomes import outcomes
from numerics.cli.output import notice, tolerate_any_character
from numerics.cli.pattern import pattern
from numerics.cli.phase import phase
from numerics.cli.simulate import simulate
from numerics.cli.verify import verify

__all__ = ["main"]

_BAD_INPUT = 2
_INTERRUPTED = 130


class _Commands(click.Group):
    """Turns the errors that a user can mend into a message and an exit status."""

    def invoke(self, ctx: click.Context) -> Any:
        try:
            with warnings.catch_warnings():
                warnings.showwarning = lambda message, *_, **__: notice(f"Warning: {message}")
                return super().invoke(ctx)
        except BrokenPipeError:
            raise  # click ends quietly when the reader of a pipe has left
        except OSError as error:
            place = f"{error.filename}: " if error.filename else ""
            notice(f"Error: {place}{error.strerror or error}.")
            ctx.exit(_BAD_INPUT)
        except MemoryError:
            notice("Error: out of memory. Use fewer points.")
            ctx.exit(_BAD_INPUT)
        except KeyboardInterrupt:
            notice("Interrupted.")
            ctx.exit(_INTERRUPTED)
        except (click.ClickException, click.exceptions.Exit):
            raise
        except Exception as error:
            from theory.errors import SympatryError  # here, because theory loads SymPy

            if not isinstance(error, SympatryError):
                raise
            notice(f"Error: {error}")
            ctx.exit(_BAD_INPUT)


@click.group(
    "sympatry",
    cls=_Commands,
    commands=[
        analyze,
        assemble,
        classify,
        derive,
        fit,
        graph,
        invade,
        mechanisms,
        models,
        niche,
        outcomes,
        pattern,
        phase,
        simulate,
        verify,
    ],
    context_settings={"help_option_names": ["-h", "--help"]},
)
@click.version_option(package_name="sympatry")
def main() -> None:
    """Derive, map and test the conditions under which species coexist.

    MODEL is a name from `sympatry models`, or the path of a model file. To start:

        sympatry analyze facilitation
    """
    tolerate_any_character()
