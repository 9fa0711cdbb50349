"""A matrix times each row."""

from ...engine import Field, Matrix, Node, ParameterError, Setup, Signal, Step, Vector, kernel
from ...engine.native.lanes import LANES, as_lanes, load, load_row, spread, store_row


@kernel
def affine(x: Vector, y: Vector, columns: Matrix, offset: Vector) -> None:
    """`columns` is the weights transposed and padded, so that eight outputs are summed at once."""
    for first in range(0, y.size, LANES):
        total = spread(0.0)
        for channel in range(x.size):
            total = total + load(columns, channel * columns.shape[1] + first) * spread(x[channel])
        store_row(y, first, total + load_row(offset, first))


class Affine(Node):
    """Mixes channels: `weights @ row + offset`."""

    type_name = "affine"
    example = {"weights": [[1, -1, 0, 0], [0, 0, 1, -1]]}
    weights: list[list[float]] = Field(min_length=1, description="A row per output, a column per input.")
    offset: float | list[float] = Field(default=0, description="One for all outputs, or one each.")
    channels: list[str] | None = Field(default=None, description="Names of the outputs.")
    unit: str = Field(default="", description="Of the outputs.")

    def build(self, setup: Setup) -> Step:
        width, outputs = setup.input.width, len(self.weights)
        for number, row in enumerate(self.weights, 1):
            if len(row) != width:
                turned = " It looks transposed." if outputs == width else ""
                raise ParameterError(
                    "weights",
                    f"weights has the wrong shape: row {number} has {len(row)} columns for {width} input "
                    f"channels. Give a row per output, each of {width} numbers.{turned}",
                )
        if self.channels is not None and len(self.channels) != outputs:
            raise ParameterError("channels", f"give {outputs} names, one for each row of weights.")
        bound = affine.bind(
            columns=as_lanes(self.weights), offset=setup.per_channel("offset", self.offset, outputs)
        )
        return Step(bound, Signal.of(self.channels or outputs, setup.input.rate, self.unit))
