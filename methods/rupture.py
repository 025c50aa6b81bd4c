"""How long the rupture of an earthquake is, by two laws that serve different papers."""

from typing import Any

from numba.extending import register_jitable

from quaketree.schemas.arrays import Floats


def rupture_length_km(magnitude: Floats) -> Floats:
    """L = 0.0152 · 10^(0.42 m), as in Zaliapin and Ben-Zion (2016).

    >>> import numpy as np
    >>> rupture_length_km(np.array([2.0, 5.0])).round(2).tolist()
    [0.11, 1.91]
    """
    return 0.0152 * 10 ** (0.42 * magnitude)


@register_jitable  # type: ignore[untyped-decorator]
def subsurface_length_km(magnitude: Any) -> Any:
    """L = 10^(0.59 m − 2.44), the subsurface rupture length of Wells and Coppersmith (1994).

    It takes a number or an array, in Python or in a kernel.

    >>> round(subsurface_length_km(7.0)), round(subsurface_length_km(9.0))
    (49, 741)
    """
    return 10.0 ** (0.59 * magnitude - 2.44)
