"""Limits on a model. All are set well above real use, so that a slip is refused quickly."""

from theory.errors import LimitError

MAX_FILE_BYTES = 250_000
MAX_EXPRESSION_CHARACTERS = 20_000
MAX_NESTING = 32  # brackets, calls, signs and powers inside one another, as typed
MAX_EXPANDED_DEPTH = 64  # levels of an expression once definitions are substituted
MAX_EXPANDED_SIZE = 20_000  # its names, numbers and operations
MAX_EXPONENT = 100
MAX_DIGITS = 400  # of a numerator or a denominator
MAX_MAGNITUDE = 10**308  # numbers must survive conversion to floating point
MAX_ROOT_BITS = 20_000  # bits of a number times the order of the root taken of it
MAX_ARGUMENTS = 20  # of min and max
MAX_NAME_CHARACTERS = 100
MAX_SPECIES = 20
MAX_RANDOM = 40
MAX_VALUES = 5000  # of all discrete laws together; a saved model holds them
MAX_CORRELATED = 7
MAX_SITES = 1_000_000
MAX_PACKETS = 10_000_000
MAX_STATES = 60
MAX_PARAMETERS = 1000
MAX_DEFINITIONS = 500
MAX_EVENTS = 1000
MAX_CONSTRAINTS = 200


def check_count(count: int, limit: int, what: str) -> None:
    """Raise LimitError if there are more than `limit` of something."""
    if count > limit:
        raise LimitError(f"there are {count:,} {what}, and the limit is {limit:,}. Use fewer.")
