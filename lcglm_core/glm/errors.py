"""Problems that have no single answer."""

from collections.abc import Sequence

from lcglm_core.core.messages import InputError, listed


class UnidentifiedError(InputError):
    """Some coefficients can change together without changing the fit or the prior."""

    def __init__(self, terms: Sequence[str]) -> None:
        self.terms = tuple(terms)
        super().__init__(
            f"The data cannot tell the values of {listed(terms)}. "
            "Give them a prior, remove one, or add constraints that bear on them."
        )


class InconsistentError(InputError):
    """Some exact constraints follow from others, and their values disagree."""

    def __init__(self, constraints: Sequence[int]) -> None:
        self.constraints = tuple(constraints)
        super().__init__(
            f"Constraints {listed(constraints)} (columns of M, from 0) contradict each other. "
            "Correct them, drop one, or give them an error variance."
        )
