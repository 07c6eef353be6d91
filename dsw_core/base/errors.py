"""How the package tells its user that something is wrong."""

from dataclasses import dataclass


class InputError(ValueError):
    """The input cannot be used: a `ValueError` whose message names the cause, and any way out.

    Examples
    --------
    >>> import dsw_core as dsw
    >>> try:
    ...     dsw.Matern(rho=-1)
    ... except dsw.InputError as error:
    ...     print(error)
    rho must be positive; got -1.
    """


@dataclass(frozen=True)
class Notice:
    """A warning about a field or a fit, as found in their `warnings`.

    Parameters
    ----------
    code : str
        Stable, and meant for programs.
    message : str
        What is wrong, for people. It is also how a notice prints.
    parameters : tuple of str
        The estimates that it affects; none when it concerns the whole field or fit.

    Examples
    --------
    >>> import dsw_core as dsw
    >>> patch = dsw.simulate(dsw.Exponential(1, 300), (40, 40), seed=1)
    >>> notice = dsw.fit(patch, dsw.Exponential()).warnings[0]
    >>> notice.code, notice.parameters
    ('range_exceeds_domain', ('rho', 'sigma'))
    """

    code: str
    message: str
    parameters: tuple[str, ...] = ()

    def __str__(self) -> str:
        return self.message
