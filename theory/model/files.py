"""Find model files, and read and write their TOML."""

import os
import re
import tomllib
from collections.abc import Mapping
from decimal import Decimal
from pathlib import Path
from typing import Any

import tomli_w

from theory.errors import InputError, LimitError, ModelError, suggest
from theory.model.limits import MAX_FILE_BYTES, check_count
from theory.model.places import Origin
from theory.model.rationals import out_of_range
from theory.model.text import shorten
from theory.model.tokens import point_at

_CATALOG = Path(__file__).parent.parent / "catalog"
_POSITION = re.compile(r" \(at line (\d+), column (\d+)\)$")
_MAX_KEY_DOTS = 200  # tomllib takes quadratic time and memory over a dotted key


def catalog_names() -> list[str]:
    """Return the sorted names of the models that come with Sympatry, for `Model.load`.

    Example:
        >>> import sympatry
        >>> sympatry.catalog.names()[:2]
        ['allee', 'annual-plants']
    """
    return sorted(path.stem for path in _CATALOG.glob("*.toml"))


def find_model(source: str | os.PathLike[str]) -> Path:
    """Return the file for a catalog name or a path. A catalog name wins over a file's."""
    if not isinstance(source, str | os.PathLike):
        raise InputError(f"{shorten(source)} is not a model. Give a catalog name or a path.")
    names = catalog_names()
    if source in names:
        return _CATALOG / f"{source}.toml"
    if os.path.exists(source):
        return Path(source)
    text = os.fspath(source)
    if "\n" in text:
        mend = "To read a model from its text, use Model.from_toml."
    elif os.path.exists(f"{text}.toml"):
        mend = f"Did you mean {text + '.toml'!r}?"
    elif os.path.dirname(text):
        mend = "Check the path."
    else:
        mend = suggest(text, names)
    raise InputError(f"there is no file or catalog model named {shorten(text, 300)}. {mend}")


def read_toml(origin: Origin) -> dict[str, Any]:
    """Return the tables of a model file, with decimals kept exact."""
    with origin.at():
        check_count(len(origin.text), MAX_FILE_BYTES, "characters in the model")
        if any(line.count(".", 0, line.find("=")) > _MAX_KEY_DOTS for line in _lines(origin)):
            raise _too_deep()
    try:
        return tomllib.loads(origin.text, parse_float=Decimal)
    except tomllib.TOMLDecodeError as error:
        raise _syntax_error(str(error), origin) from None
    except RecursionError:
        raise LimitError(origin.describe(str(_too_deep()))) from None
    except (ValueError, ArithmeticError):
        raise LimitError(origin.describe(str(out_of_range()))) from None


def write_toml(document: Mapping[str, Any]) -> str:
    """Lay a model out as people write one: an event or a parameter to a line."""
    top = {key: value for key, value in document.items() if not isinstance(value, Mapping)}
    blocks = [_assignments(top)] if top else []
    blocks += [
        f"[{key}]\n{_assignments(table)}" for key, table in document.items() if key not in top
    ]
    return "\n".join(blocks)


def _assignments(table: Mapping[str, Any]) -> str:
    return "".join(f"{_key(key)} = {_value(value)}\n" for key, value in table.items())


def _key(key: str) -> str:
    return tomli_w.dumps({key: 0}).removesuffix(" = 0\n")


def _value(value: Any) -> str:
    if isinstance(value, Mapping):
        return (
            "{ " + ", ".join(f"{_key(key)} = {_value(item)}" for key, item in value.items()) + " }"
        )
    if not isinstance(value, list):
        return tomli_w.dumps({"x": value}).removeprefix("x = ").removesuffix("\n")
    if any(isinstance(item, Mapping) for item in value):
        return "[\n" + "".join(f"  {_value(item)},\n" for item in value) + "]"
    return f"[{', '.join(map(_value, value))}]"


def _lines(origin: Origin) -> list[str]:
    return origin.text.split("\n")


def _too_deep() -> LimitError:
    return LimitError("the tables or lists nest too deeply for a model. Is it the right file?")


def _syntax_error(message: str, origin: Origin) -> ModelError:
    lines = _lines(origin)
    if position := _POSITION.search(message):
        number, column = int(position[1]), int(position[2]) - 1
    else:
        number = origin.text.rstrip().count("\n") + 1
        column = len(lines[number - 1])
    cause = message.rpartition(" (at ")[0][:200]
    line = lines[number - 1]
    mend = _syntax_mend(cause, line, column)
    text = f"this is not valid TOML ({cause}). {mend}{point_at(line, column)}"
    return ModelError(origin.describe(text, line=number))


def _syntax_mend(cause: str, line: str, column: int) -> str:
    character = line[column : column + 1]
    if re.search("overwrite|twice|Duplicate", cause):
        return "This name is given twice: keep one."
    if character and character in "“”‘’":
        return 'Use straight quotes (").'
    if character and character in "−–":
        return "Outside quotes, write a minus sign as -."
    if character and character != "\t" and not character.isprintable():
        return f"Replace the invisible character {character!a} with a space."
    if character.isalpha() and not character.isascii() and "=" not in line[:column]:
        return 'Put a name with letters beyond A to Z in quotes, as in "β" = 1.'
    return 'Put expressions and fractions in quotes, write decimals as 0.5, and close each " and [.'
