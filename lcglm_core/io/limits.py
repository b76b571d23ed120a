"""The largest inputs that are accepted. Anything larger is refused before it is unpacked or laid out."""

from lcglm_core.core.messages import InputError

MOST_ZONES = 10_000
MOST_ROUTES = 2_000_000
MOST_LINKS = 2_000_000
MOST_COUNTS = 10_000
"""In one period. The fit's memory grows with the square of this."""
MOST_COUNTS_IN_FORMAT_1 = 20_000
MOST_ROWS = 50_000_000
MOST_CELLS = 160_000_000
"""In one table of text."""
MOST_SHEET_CELLS = 30_000_000
MOST_BYTES = 1_000_000_000
"""In one file."""
MOST_UNPACKED = 2_000_000_000
"""In all the files of one archive."""
MOST_FILES = 5_000
"""In one archive."""


def check(number: int, most: int, things: str, name: str) -> None:
    """Refuse the file `name` if it has more than `most` of some `things`."""
    if number > most:
        raise InputError(
            f"{name} has {number:,} {things}, and the limit is {most:,}. "
            "Check that it is the right file, or cut it down to the study area."
        )
