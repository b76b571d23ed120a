"""Messages about files, as the Data page says them: its controls stand in for a study file's keys."""

import re

from lcglm_core.core.messages import Doubt, InputError
from lcglm_core.core.sources import ROLES
from lcglm_core.io.log import Question
from lcglm_core.io.options import Options

_KEY = rf"(?:columns(?:\.\w+)?|{'|'.join(Options.model_fields)})"
_SETTING = rf"(?:(?:its |the )?`{_KEY}`|`?{_KEY} = )"
_END = r".*?\.(?=\s+[A-Z]|$)"
_HERE = "under “How it was read”"
_RULES = (
    (rf"\s*In a study file,{_END}", ""),
    (rf"\bSet {_SETTING}{_END}", f"Change that {_HERE}."),
    (rf"\bset {_SETTING}{_END}", f"change that {_HERE}."),
    (rf" \(`(?:{_KEY}|{'|'.join(ROLES)})`\)", ""),
    (r"`([a-z][a-z_.=]*)`", lambda found: found[1].replace("_", " ")),
)


def plain(message: str | InputError) -> str:
    """A warning that has a lead sentence keeps its parts."""
    if isinstance(message, Doubt):
        lead, advice = plain(str(message.lead)), plain(str(message.advice))
        return Doubt(lead, advice, rows=message.rows, effect=message.effect, remedy=message.remedy)
    text = message.prompt if isinstance(message, Question) else str(message)
    for pattern, words in _RULES:
        text = re.sub(pattern, words, text)
    return text
