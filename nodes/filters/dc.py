"""Removing an offset."""

import numpy as np

from ...engine import Field, Node, Setup, Step, Vector, kernel
from .biquads import SILENT
from .design import butterworth


@kernel
def block_dc(x: Vector, y: Vector, last_in: Vector, last_out: Vector, gain: float, pole: float) -> None:
    for channel in range(x.size):
        if not np.isfinite(x[channel]):
            y[channel] = np.nan
            continue
        value = gain * (x[channel] - last_in[channel]) + pole * last_out[channel]
        # On the first sample, and after an overflow, it is not finite: the input is then taken as the offset.
        y[channel] = last_out[channel] = value if SILENT < abs(value) < np.inf else 0.0
        last_in[channel] = x[channel]


class DcRemove(Node):
    """Removes each channel's offset and slow drift, with a first-order high-pass filter.

    Unlike `highpass`, it takes the first sample as the offset, so a large one causes no transient.
    """

    type_name = "dc_remove"
    keeps_shape = True
    example = {"cutoff": 5}
    cutoff: float = Field(default=1, gt=0, description="The -3 dB frequency, in Hz.")

    def build(self, setup: Setup) -> Step:
        section = butterworth(1, setup.below_nyquist("cutoff", self.cutoff), "highpass", setup.rate)[0]
        section, width = setup.recorded("section", section), setup.input.width
        bound = block_dc.bind(
            last_in=np.full(width, np.nan), last_out=np.zeros(width), gain=section[0], pole=-section[4]
        )
        return Step(bound, setup.input)
