"""The faults that symdyn reports to its users."""

from os import PathLike


class ModelError(ValueError):
    """A fault in a model or in other input, with where it is and the likely fix.

    >>> str(ModelError("unknown key 'mas'", file="arm.yaml", line=3, hint="Did you mean 'mass'?"))
    "arm.yaml, line 3: unknown key 'mas'. Did you mean 'mass'?"
    """

    def __init__(
        self, cause: str, *, file: str | PathLike[str] | None = None, line: int | None = None, hint: str | None = None
    ) -> None:
        super().__init__(cause)
        self.cause, self.file, self.line, self.hint = cause, file, line, hint

    def __str__(self) -> str:
        place = ", ".join(str(part) for part in (self.file, self.line and f"line {self.line}") if part)
        text = f"{place}: {self.cause}" if place else self.cause
        return f"{text.rstrip('.')}. {self.hint}" if self.hint else text


class TooLargeError(ModelError):
    """An expansion that would pass the limit on terms. Generated code needs no expansion."""


class SingularMassError(ModelError):
    """M has no inverse, by the fault of `joint`."""

    def __init__(self, joint: str, *, file: str | PathLike[str] | None = None, line: int | None = None) -> None:
        cause = f"M is singular: joint {joint!r} can move without moving any mass"
        super().__init__(cause, file=file, line=line, hint="Give its link an inertia or a rotor, or lock the joint.")
        self.joint = joint


class SingularJacobianError(ModelError):
    """Rows of the Jacobian that the joints cannot move independently."""


class NotApplicableError(ModelError):
    """A feature that cannot apply to this model. Its cause is a sentence that says why."""


class MissingValueError(ModelError):
    """A parameter that needs a number and has none."""


class UntrustedError(ModelError):
    """Logs that give no model which could be trusted."""


class ModelWarning(UserWarning):
    """Something in a model that is accepted but may be a slip."""
