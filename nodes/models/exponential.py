"""exp of eight values at once. It only adds and multiplies, so every processor gives the same bits."""

import math
from typing import Any

from llvmlite import ir

from ...engine.native.lanes import LANES
from ...engine.native.memory import instruction

_FLOOR = -600.0
"""Below this the result is 0, which keeps sums of products clear of slow denormals."""
_ROUNDER = 1.5 * 2**52
"""Adding this rounds to a whole number, which then sits in the low bits."""
_LN2_HIGH = 0.6931471803691238
_LN2_LOW = 1.9082149292705877e-10
_TAYLOR = [1 / math.factorial(power) for power in range(14)]


@instruction
def exp_of_minus(_: Any, value: Any) -> Any:
    """exp(-value) for lanes that are not negative, to a few units in the last place."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        floats, integers = values[0].type, ir.VectorType(ir.IntType(64), LANES)

        def each(number: float) -> Any:
            return floats([number] * LANES)

        x = builder.fsub(each(0.0), values[0])
        rounded = builder.fadd(builder.fmul(x, each(1 / math.log(2))), each(_ROUNDER))
        twos = builder.fsub(rounded, each(_ROUNDER))
        rest = builder.fsub(x, builder.fmul(twos, each(_LN2_HIGH)))
        rest = builder.fsub(rest, builder.fmul(twos, each(_LN2_LOW)))
        # Estrin's scheme: a short chain of dependent steps, where Horner's has a long one.
        terms, power = [each(term) for term in _TAYLOR], rest
        while len(terms) > 1:
            pairs = zip(terms[::2], terms[1::2], strict=False)
            odd_one = terms[-1:] if len(terms) % 2 else []
            terms = [builder.fadd(low, builder.fmul(high, power)) for low, high in pairs] + odd_one
            power = builder.fmul(power, power)
        exponent = builder.shl(builder.bitcast(rounded, integers), integers([52] * LANES))
        result = builder.bitcast(builder.add(builder.bitcast(terms[0], integers), exponent), floats)
        return builder.select(builder.fcmp_ordered(">", x, each(_FLOOR)), result, each(0.0))

    return value(value), emit
