"""The geometry of a planar arm whose joint angles are each measured from the link before."""

import math

from ...engine import Matrix, Vector, helper
from ..maths.portable import cos_turns, sin_turns


@helper
def fill_jacobian(angles: Vector, lengths: Vector, jacobian: Matrix) -> None:
    """Fills the 2 by n Jacobian of the tip. The tip itself is at (jacobian[1, 0], -jacobian[0, 0])."""
    heading = 0.0
    for link in range(lengths.size):
        heading += angles[link]
        jacobian[0, link] = -lengths[link] * sin_turns(heading / math.tau)
        jacobian[1, link] = lengths[link] * cos_turns(heading / math.tau)
    for link in range(lengths.size - 2, -1, -1):
        jacobian[0, link] += jacobian[0, link + 1]
        jacobian[1, link] += jacobian[1, link + 1]
