"""How long the rupture of an earthquake is."""

from quaketree.schemas.arrays import Floats


def rupture_length_km(magnitude: Floats) -> Floats:
    """L = 0.0152 · 10^(0.42 m), as in Zaliapin and Ben-Zion (2016).

    >>> import numpy as np
    >>> rupture_length_km(np.array([2.0, 5.0])).round(2).tolist()
    [0.11, 1.91]
    """
    return 0.0152 * 10 ** (0.42 * magnitude)
