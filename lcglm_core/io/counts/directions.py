"""Directions of travel and turning movements, however they are spelt."""

import re

from lcglm_core.io.tables import names

COMPASS = ("N", "NNE", "NE", "ENE", "E", "ESE", "SE", "SSE", "S", "SSW", "SW", "WSW", "W", "WNW", "NW", "NNW")
ALONG, AGAINST, BOTH = "AB", "BA", "both"
ARMS = ("North", "East", "South", "West")
_WORDS = {
    **dict.fromkeys(("ab", "atob", "forward", "forwards", "fwd"), ALONG),
    **dict.fromkeys(("ba", "btoa", "reverse", "backward", "backwards", "rev"), AGAINST),
    **dict.fromkeys(("both", "bothways", "bothdirections", "twoway", "2way", "bidirectional"), BOTH),
    **dict.fromkeys(("combined", "c", "total", "all", "ns", "sn", "ew", "we", "nbsb", "ebwb"), BOTH),
}
_TURNS = {"L": 1, "T": 2, "R": 3, "U": 0}
"""How many arms clockwise from the one by which it came a movement leaves."""
_MOVEMENT = re.compile(
    r"(?:([nesw])b|(north|east|south|west)bound)(left|thru|through|straight|right|uturn|lt|th|rt|ut|[ltru])"
    r"(?:turns?)?"
)


def direction(text: str) -> str:
    """A compass point, `ALONG`, `AGAINST`, `BOTH` or a movement such as "NBL"; "" for anything else."""
    plain = names.plain(text)
    if found := _MOVEMENT.fullmatch(plain):
        return f"{(found[1] or found[2])[0]}B{found[3][0].replace('s', 't')}".upper()
    point = re.sub(r"(north|east|south|west)", lambda word: word[0][0], re.sub(r"(bound|bd|b)$", "", plain))
    return point.upper() if point.upper() in COMPASS else _WORDS.get(plain, "")


def is_movement(direction: str) -> bool:
    return re.fullmatch(r"[NESW]B[LTRU]", direction) is not None


def arms(movement: str) -> tuple[int, int]:
    """Where a movement comes from and goes to, among `ARMS`. Northbound traffic comes from the south."""
    came = ("NESW".index(movement[0]) + 2) % 4
    return came, (came + _TURNS[movement[2]]) % 4


def bearing(direction: str) -> tuple[float, float] | None:
    """Degrees clockwise from north, and how far to either side the same word would be used."""
    if direction in COMPASS:
        return 22.5 * COMPASS.index(direction), 45 / 2 ** (len(direction) - 1)
    return (float(direction[:-1]), 0.0) if direction.endswith("°") else None


def spellings(link: str, direction: str) -> list[str]:
    """The ids that a network may give to one direction of a site, as in 101_N."""
    ways = [direction.removesuffix("°")]
    if direction in COMPASS:
        word = "".join(ARMS["NESW".index(letter)] for letter in direction)
        ways += [f"{direction}B", word, f"{word}bound"]
    marks = ("_", "-", " ", ".", ":", "/", "") if direction[0].isalpha() else ("_", "-", ":", "/")
    return [f"{link}{mark}{way}" for way in ways for mark in marks]
