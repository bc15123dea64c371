"""The paper's penalty, beta(x) = (x - pi(x)) / lambda, where pi(x) is the nearest point of the domain.

It is 0 in the water, and on land it pulls back like a spring. `softness` is lambda; its limit of 0 is in `wall.py`.
Delporte, Ditlevsen and Samson, "Spatial constraints improve filtering of measurement noise from animal tracks".
"""

from ..._geometry.shore import Shore, in_water, nearest
from ..._jit import scalar


@scalar
def penalty(shore: Shore, softness: float, x: float, y: float) -> tuple[float, float]:
    if softness == 0 or in_water(shore, x, y):
        return 0.0, 0.0
    shore_x, shore_y, _, _ = nearest(shore, x, y)
    return (x - shore_x) / softness, (y - shore_y) / softness


@scalar
def penalty_jacobian(shore: Shore, softness: float, x: float, y: float) -> tuple[float, float, float]:
    """Its xx, xy and yy. Behind an edge only the normal part changes; behind a vertex pi(x) stays where it is."""
    if softness == 0 or in_water(shore, x, y):
        return 0.0, 0.0, 0.0
    shore_x, shore_y, along, _ = nearest(shore, x, y)
    dx, dy = x - shore_x, y - shore_y
    if 0 < along < 1 and dx * dx + dy * dy > 0:
        scale = 1 / (softness * (dx * dx + dy * dy))
        return scale * dx * dx, scale * dx * dy, scale * dy * dy
    return 1 / softness, 0.0, 1 / softness
