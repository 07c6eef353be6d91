"""How the package tells its user that something is wrong."""

from dataclasses import dataclass


class InputError(ValueError):
    """The input cannot be used. The message names the cause, and any way out."""


@dataclass(frozen=True)
class Notice:
    """A warning about a field or a fit.

    `code` is stable and meant for programs, `message` says what to do, and `parameters` names the
    estimates that it affects (none when it concerns the whole field or fit).
    """

    code: str
    message: str
    parameters: tuple[str, ...] = ()

    def __str__(self) -> str:
        return self.message
