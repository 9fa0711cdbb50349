"""A robot's axes, and the units of each quantity on them. Imports no numba."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Literal

Mode = Literal["position", "velocity", "force", "torque"]
QUANTITIES = ("position", "velocity", "force")
"""In the order of the codes of modes."""
_UNITS = {"m": ("m", "m/s", "N"), "rad": ("rad", "rad/s", "Nm"), "": ("", "", "")}


@dataclass(frozen=True)
class Axes:
    names: tuple[str, ...]
    units: tuple[str, ...]
    """Of position, for each: "m", "rad", or "" for unknown."""

    @classmethod
    def of(cls, names: Iterable[str], units: str | Sequence[str]) -> "Axes":
        names = tuple(names)
        return cls(names, (units,) * len(names) if isinstance(units, str) else tuple(units))

    def __len__(self) -> int:
        return len(self.names)

    def units_of(self, quantity: int) -> tuple[str, ...]:
        """`quantity` is an index of QUANTITIES, or the code of a mode."""
        return tuple(_UNITS[unit][quantity] for unit in self.units)
