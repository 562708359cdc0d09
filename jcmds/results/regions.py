"""The size of the confidence regions that a bootstrap over raters gives."""

import numbers

from jcmds.errors import InputError


def region_radius(level: float, n_raters: int, n_axes: int = 2) -> float:
    """The Mahalanobis radius, under a result's `covariances`, of a region with this confidence.

    The covariance is itself estimated from the K raters, so the squared radius in m axes is
    Hotelling's, m (K - 1) / (K - m) times a quantile of F(m, K - m), and not that of χ².
    """
    from scipy.special import fdtri

    if isinstance(level, bool) or not isinstance(level, numbers.Real) or not 0 < level < 1:
        raise InputError(f"regions is a share between 0 and 1, such as 0.9, not {level!r}.")
    if n_raters <= n_axes:
        raise InputError(
            f"{n_raters} raters are too few for regions in {n_axes} axes. It takes {n_axes + 1}."
        )
    freedom = n_raters - n_axes
    return float((n_axes * (n_raters - 1) / freedom * fdtri(n_axes, freedom, level)) ** 0.5)
