"""What a verification found."""

from dataclasses import dataclass

TOLERANCE = 1e-10
"""The largest numeric difference allowed, relative to the largest entry."""


@dataclass(frozen=True)
class Check:
    """One claim, and whether it held. `exact` claims are decided on expressions, the others on numbers.

    `other` is the method that the closed form was compared with, if that is the claim.
    """

    claim: str
    exact: bool
    passed: bool
    detail: str = ""
    other: str = ""

    def __str__(self) -> str:
        return f"{'ok' if self.passed else 'FAILED':<8}{self.claim}" + (f" ({self.detail})" if self.detail else "")


@dataclass(frozen=True)
class Report:
    """The checks that were made, and a sentence for whatever could not be. It is true if none failed."""

    checks: tuple[Check, ...]
    skipped: tuple[str, ...] = ()

    @property
    def passed(self) -> bool:
        return all(check.passed for check in self.checks)

    def __bool__(self) -> bool:
        return self.passed

    def __repr__(self) -> str:
        return "\n".join([*map(str, self.checks), *(f"not run {reason}" for reason in self.skipped)])
