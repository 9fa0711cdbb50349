"""The unit of a product, quotient or power. What cannot be worked out is "", which agrees with any unit."""

import re

from ...engine import same_unit

_FACTOR = re.compile(r"([*/])(?:1|([^\W\d]+|[%°])(?:\^(-?\d{1,2}))?)")
_TIDY = str.maketrans({"·": "*", "²": "^2", "³": "^3"})
_USUAL = ("V", "mV", "uV", "N", "m", "mm", "rad", "deg", "s")


def product(*factors: tuple[str, float]) -> str:
    """The unit of some units, each raised to a power: ("rad/s", 1), ("s", 1) gives "rad"."""
    powers: dict[str, float] = {}
    for unit, exponent in factors:
        if (parts := _parse(unit)) is None:
            return ""
        for base, power in parts:
            powers[base] = powers.get(base, 0) + power * exponent
    if any(power % 1 for power in powers.values()):
        return ""
    if powers.get("N") == powers.get("m") == 1:
        powers = {"Nm": 1} | powers | {"N": 0, "m": 0}
    above = [_raised(base, power) for base, power in powers.items() if power > 0]
    below = [_raised(base, -power) for base, power in powers.items() if power < 0]
    return "/".join(["*".join(above) or "1", *below])


def _parse(unit: str) -> list[tuple[str, int]] | None:
    text = "*" + unit.strip().translate(_TIDY)
    if _FACTOR.sub("", text):
        return None
    parts = []
    for operator, base, power in _FACTOR.findall(text):
        exponent = int(power or 1) * (1 if operator == "*" else -1)
        if base == "Nm":
            parts += [("N", exponent), ("m", exponent)]
        elif base:
            parts.append((next((usual for usual in _USUAL if same_unit(base, usual)), base), exponent))
    return parts


def _raised(base: str, power: float) -> str:
    return base if power == 1 else f"{base}^{power:g}"
