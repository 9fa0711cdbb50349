"""Whether two signals are alike enough for one model to serve both."""

from collections.abc import Mapping, Sequence

from ...engine import Signal, same_unit

RATE_TOLERANCE = 0.01
"""Rates that are measured from timestamps differ a little from file to file."""


def listed(names: Sequence[str]) -> str:
    return ", ".join([*names[:8], "...", names[-1]] if len(names) > 10 else names)


def difference(expected: Signal, found: Signal) -> tuple[str, str, str] | None:
    """In words: what was expected, what was found, and the cure. None where they agree."""
    if expected.channels != found.channels:
        cure = (
            "Pick and order them with a 'select' node"
            if set(expected.channels) <= set(found.channels)
            else "Give it the same channels"
        )
        old, new = (
            f"{s.width} channel{'s' * (s.width != 1)} ({listed(s.channels)})" for s in (expected, found)
        )
        if old == new:
            pairs = zip(expected.channels, found.channels, strict=True)
            old, new = (f"channel '{name}'" for name in next(pair for pair in pairs if pair[0] != pair[1]))
        return old, new, cure
    for channel, old, new in zip(expected.channels, expected.units, found.units, strict=True):
        if not same_unit(old, new):
            cure = f"Convert the units with a 'gain' node that has unit: {old}"
            return f"'{channel}' in {old}", f"'{channel}' in {new}", cure
    if abs(found.rate - expected.rate) > RATE_TOLERANCE * expected.rate:
        old, new = (f"a rate of {s.rate:g} Hz" if s.rate else "an irregular rate" for s in (expected, found))
        return old, new, "Give it the same rate"
    return None


def source_difference(
    expected: Mapping[str, Signal], found: Mapping[str, Signal]
) -> tuple[str, str, str] | None:
    """Like `difference`, for the channels that sources of one name have in common."""
    for name in sorted(expected.keys() & found.keys()):
        units = [dict(zip(s.channels, s.units, strict=True)) for s in (expected[name], found[name])]
        shared = [channel for channel in units[0] if channel in units[1]]
        old, new = (
            Signal.of(shared, signal.rate, [each[channel] for channel in shared])
            for signal, each in zip((expected[name], found[name]), units, strict=True)
        )
        if shared and (words := difference(old, new)):
            return f"{words[0]} from '{name}'", words[1], "Set the source as it was"
    return None
