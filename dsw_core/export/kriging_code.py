"""A fitted model as code for GSTools and scikit-learn, in their own conventions."""

import math
from typing import NamedTuple

import numpy as np
from scipy import linalg

from dsw_core.base.errors import InputError
from dsw_core.models import (
    Anisotropic,
    Exponential,
    Gaussian,
    Matern,
    Model,
    Nugget,
    RationalQuadratic,
    SeparableExponential,
    Spherical,
    single_scales,
    unstretched,
)

# Each family's name in GSTools, and its len_scale as a multiple of ρ.
_GSTOOLS = {
    Matern: ("Matern", 1 / math.sqrt(2)),
    Exponential: ("Exponential", 1.0),
    Gaussian: ("Gaussian", math.sqrt(math.pi / 2)),
    RationalQuadratic: ("Rational", math.sqrt(2)),
    Spherical: ("Spherical", 1.0),
}
_GSTOOLS_BOUNDS = {"nu": (0.2, 30.0), "alpha": (0.5, 50.0)}
_GSTOOLS_GAUSSIAN_ABOVE_NU = 20
# scikit-learn's Bessel function overflows at a distance of zero from about ν = 19.
_SKLEARN_MOST_NU = 15
_MIXED_GAUSSIANS = 8


class _Parts(NamedTuple):
    terms: list[Model]
    ratio: float
    angle: float
    nugget: float


def gstools_code(model: Model, ndim: int) -> str:
    """Code that defines `model`. Raises InputError where GSTools has no such model."""
    terms, ratio, angle, nugget = _parts(model)
    shared = {"dim": str(ndim)}
    if ratio != 1:
        stretches = ", ".join([_number(1 / ratio), *["1"] * (ndim - 2)])
        shared |= {"anis": f"[{stretches}]", "angles": _number(angle)}
    names = ["model"] if len(terms) == 1 else [f"term_{k + 1}" for k in range(len(terms))]
    lines = ["import gstools as gs", "", _positions(ndim)]
    for name, term in zip(names, terms, strict=True):
        lines += _gstools_term(name, term, shared)
    if len(terms) > 1:
        lines.append(f"model = {' + '.join(names)}")
    if nugget:
        lines.append(f"model.nugget = {_number(nugget)}")
    return "\n".join(lines) + "\n"


def sklearn_code(model: Model, ndim: int) -> str:
    """Code that defines `kernel`. Raises InputError where scikit-learn has no such model."""
    terms, ratio, angle, nugget = _parts(model)
    has_large_nu = any(map(_has_large_nu, terms))
    terms = [part for term in terms for part in _as_gaussians(term)]
    kernels = [_sklearn_term(term, ndim) for term in terms]
    if nugget:
        kernels.append(f"kernels.WhiteKernel({_number(nugget)})")
    lines = ["from sklearn.gaussian_process import GaussianProcessRegressor, kernels", ""]
    lines.append(_positions(ndim))
    if has_large_nu:
        lines.append(
            "# kernels.Matern gives NaN for a large nu. This sum of RBF kernels equals it."
        )
    lines += ["kernel = (", "    " + "\n    + ".join(kernels), ")"]
    lines.append("regressor = GaussianProcessRegressor(kernel, optimizer=None)")
    if ratio != 1:
        cos, sin = math.cos(angle), math.sin(angle)
        rows = [[float(j == k) for k in range(ndim)] for j in range(ndim)]
        rows[0][:2], rows[1][:2] = (cos, -sin * ratio), (sin, cos * ratio)
        matrix = ", ".join(f"[{', '.join(map(_number, row))}]" for row in rows)
        lines += [
            "# The kernel is isotropic: fit and predict at `positions @ stretch`.",
            f"stretch = [{matrix}]",
        ]
    return "\n".join(lines) + "\n"


def _parts(model: Model) -> _Parts:
    terms = [term for term in single_scales(model) if not isinstance(unstretched(term), Nugget)]
    ratio, angle = 1.0, 0.0
    stretches = {(t.ratio, t.angle) if isinstance(t, Anisotropic) else None for t in terms}
    if len(stretches) == 1 and (shared := stretches.pop()):
        ratio, angle = shared[0], math.radians(shared[1])
        terms = [unstretched(term) for term in terms]
    if not terms:
        raise InputError(
            "A model that is only a nugget has no spatial correlation, so it cannot be kriged."
        )
    return _Parts(terms, ratio, angle, model.white_variance())


def _gstools_term(name: str, term: Model, shared: dict[str, str]) -> list[str]:
    if type(term) not in _GSTOOLS:
        raise InputError(f"GSTools has no {term.describe().lower()} model.")
    (family, scale), shapes = _GSTOOLS[type(term)], term.params
    sigma, rho = shapes.pop("sigma"), shapes.pop("rho")
    arguments = {"var": _number(sigma**2), "len_scale": _number(rho * scale)}
    after = []
    for shape, value in shapes.items():
        low, high = _GSTOOLS_BOUNDS[shape]
        if low <= value <= high:
            arguments[shape] = _number(value)
        else:
            after.append(f"{name}.set_arg_bounds({shape}=[0, 1e6])  # beyond its usual bounds")
            after.append(f"{name}.{shape} = {_number(value)}")
    if shapes.get("nu", 0) > _GSTOOLS_GAUSSIAN_ABOVE_NU:
        after.append("# Above nu = 20, GSTools puts the Gaussian model in the Matérn's place.")
    listed = ", ".join(f"{key}={value}" for key, value in (shared | arguments).items())
    return [f"{name} = gs.{family}({listed})", *after]


def _has_large_nu(term: Model) -> bool:
    return isinstance(term, Matern) and term.params["nu"] > _SKLEARN_MOST_NU


def _as_gaussians(term: Model) -> list[Model]:
    """A Matérn with a large ν as a sum of Gaussian models. Any other term stays as it is.

    It is the mean of Gaussians with ranges ρ√(S/ν), where S has a gamma distribution of shape ν.
    Gauss–Laguerre quadrature takes that mean.
    """
    if not _has_large_nu(term):
        return [term]
    sigma, rho, nu = (term.params[name] for name in ("sigma", "rho", "nu"))
    # By Golub and Welsch's eigenproblem, as SciPy's weights overflow with Γ(ν).
    k = np.arange(_MIXED_GAUSSIANS)
    nodes, vectors = linalg.eigh_tridiagonal(2.0 * k + nu, np.sqrt(k * (k + nu - 1))[1:])
    return [
        Gaussian(sigma * abs(root_weight), rho * math.sqrt(node / nu))
        for node, root_weight in zip(nodes, vectors[0], strict=True)
    ]


def _sklearn_term(term: Model, ndim: int) -> str:
    values = {name: _number(value) for name, value in term.params.items()}
    if isinstance(term, Matern | Exponential):
        kernel = f"kernels.Matern({values['rho']}, nu={values.get('nu', 0.5)})"
    elif isinstance(term, Gaussian):
        kernel = f"kernels.RBF({values['rho']})"
    elif isinstance(term, RationalQuadratic):
        kernel = f"kernels.RationalQuadratic({values['rho']}, alpha={values['alpha']})"
    elif isinstance(term, SeparableExponential):
        # A vast length scale makes a factor blind to the other axes.
        axes = "xyz"[:ndim]
        scales = ([values[f"rho_{a}"] if a == own else "1e300" for a in axes] for own in axes)
        kernel = " * ".join(f"kernels.Matern([{', '.join(each)}], nu=0.5)" for each in scales)
    else:
        raise InputError(f"scikit-learn has no {term.describe().lower()} kernel.")
    return f"{_number(term.params['sigma'] ** 2)} * {kernel}"


def _positions(ndim: int) -> str:
    order = ", ".join("xyz"[:ndim])
    return f"# Positions are ({order}) in the range's unit, not degrees. Remove the trend first."


def _number(value: float) -> str:
    return f"{value:.10g}"
