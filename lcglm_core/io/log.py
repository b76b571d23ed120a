"""What is learnt, guessed and asked while a file is read."""

import json
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any, TypeVar

from lcglm_core.core.messages import Finding, InputError, listed
from lcglm_core.core.sources import Source

T = TypeVar("T")


@dataclass(frozen=True)
class Guess:
    """A decision made in reading a file, which the option `key` overrules. No value means none was made."""

    key: str
    label: str
    value: Any
    choices: tuple[Any, ...] = ()


class Question(InputError):
    """A file that can be read in more than one way. The option `key` of `source` settles it."""

    def __init__(
        self,
        source: Source,
        key: str,
        prompt: str,
        choices: tuple[Any, ...],
        likely: Sequence[Any] | None = None,
        typed: bool = False,
    ) -> None:
        """`likely` is given where the answer may be several choices. If `typed`, it may be none of them."""
        self.source, self.key, self.prompt, self.choices = source, key, prompt, choices
        self.likely, self.typed = likely, typed or not choices
        values = [json.dumps(choice, ensure_ascii=False) for choice in choices] or ['"..."']
        file = json.dumps(source.name, ensure_ascii=False)
        value = (
            json.dumps(likely if len(likely) > 1 else likely[0], ensure_ascii=False) if likely else values[0]
        )
        message = f"{prompt} Say so in the study file: {source.role} = {{ file = {file}, {key} = {value} }}."
        super().__init__(message + f" The choices are {listed(values, 20)}." * (len(values) > 1))


@dataclass(eq=False)
class Log:
    """The guesses and findings of one reading of a source."""

    source: Source
    guesses: dict[str, Guess] = field(default_factory=dict)
    findings: list[Finding] = field(default_factory=list)
    classes: dict[str, str | None] = field(default_factory=dict)
    """The vehicles that a file of counts tells apart, and the class of each: "" for all, None if unused."""

    @property
    def name(self) -> str:
        return self.source.title

    def option(self, key: str) -> Any:
        return self.source.options.get(key)

    def guess(self, key: str, label: str, value: Any, choices: Iterable[Any] = ()) -> Any:
        """The option `key` if it was given, or else `value`."""
        value = self.source.options.get(key, value)
        choices = tuple(choices)
        if choices and isinstance(value, str | int | float) and value not in choices:
            choices = (*choices, value)
        self.guesses[key] = Guess(key, label, value, choices)
        return value

    def ask(self, key: str, label: str, prompt: str, choices: Iterable[Any], **manner: Any) -> Question:
        self.guesses[key] = Guess(key, label, None, tuple(choices))
        return Question(self.source, key, prompt, self.guesses[key].choices, **manner)

    def stage(self, stage: str, keys: Iterable[str], make: "Callable[[Log], T]") -> T:
        """A step that depends only on the options `keys`, and is done once for each choice of them."""

        def run() -> tuple[T, Log]:
            log = Log(self.source)
            try:
                return make(log), log
            finally:
                self.guesses |= log.guesses

        value, log = self.source.keep(stage, (self.source.name, *map(self.option, keys)), run)
        self.guesses |= log.guesses
        self.findings += log.findings
        return value

    def note(self, message: str) -> None:
        self.findings.append(Finding("note", message))

    def warn(self, message: str) -> None:
        self.findings.append(Finding("warning", message))
