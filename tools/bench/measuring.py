"""What every suite uses."""

import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path

from ...engine import Run


@dataclass(frozen=True)
class Settings:
    folder: Path
    """Scratch space, removed afterwards."""
    quick: bool = False
    """Measure only briefly, to show that the suite works."""

    def size(self, full: int, quick: int) -> int:
        return quick if self.quick else full


@dataclass(frozen=True)
class Figure:
    name: str
    value: float | None
    """None where it could not be measured; `detail` says why."""
    unit: str
    detail: str = ""
    at_least: float | None = None
    at_most: float | None = None

    @property
    def met(self) -> bool | None:
        if self.value is None or (self.at_least is None and self.at_most is None):
            return None
        low_enough = self.at_most is None or self.value <= self.at_most
        return bool(low_enough and (self.at_least is None or self.value >= self.at_least))


def best_seconds(work: Callable[[], object], repeats: int = 5) -> float:
    """The shortest of several runs: the one least disturbed by the rest of the machine."""
    lengths = []
    for _ in range(repeats):
        began = time.perf_counter()
        work()
        lengths.append(time.perf_counter() - began)
    return min(lengths)


def best_in_turns(works: Sequence[Callable[[], object]], rounds: int = 7) -> list[float]:
    """`best_seconds` of each. They take turns, so that a slow spell of the machine meets them all."""
    lengths = [[best_seconds(work, 1) for work in works] for _ in range(rounds)]
    return [min(column) for column in zip(*lengths, strict=True)]


def seconds_per_tick(run: Run, ticks: int, repeats: int = 5) -> float:
    """Flat out, with all that Python does between batches. The run needs input for `repeats + 1` times `ticks`."""
    with run:
        run.step(ticks)
        return best_seconds(lambda: run.step(ticks), repeats) / ticks
