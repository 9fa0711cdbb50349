"""The tick's side of `lsl_in`: pulling a sample, placing it in time, and telling gaps from jitter."""

import math

import numpy as np

from ...engine import AGAIN, SKIP, Ints, Vector, helper, kernel
from ...engine.native.memory import acquire, address_of, c_function, ints_at, release, scratch

WRONG_PAST, WRONG_FUTURE = 10.0, 1.0
"""A stamp so long before the connection was made, or so far ahead of now, is on some other clock."""
MOST_AHEAD = 0.1
"""Stamps are held back to this far in the future, or a dead source would still look fresh."""
PROBATION = 0.05
"""After a jump in the stamps, how long the samples that would fill it have to turn up."""
USUAL_GAP = 0.25
LONGEST_CHUNK = 1.0
_LEAST_EXACT_GAP = 0.005
_LEAD_MEMORY = 5.0  # Seconds. It fades, or a rate slightly too fast would build up and hide a real gap.

# Whole numbers in `link`. Python writes OFFERED, an inlet, and the tick answers by copying it to INLET.
OFFERED, INLET, BROKEN, REJOINED, HOLDING, DRAINED, ON_ARRIVAL, WRONG_CLOCK = range(8)
SAMPLES, GAPS, LOST, WAITING, HELD_BACK, BURSTS = range(8, 14)
# A span runs from one gap to the next. A chunk is a run of samples that seem to have been pushed as one.
SPAN_SAMPLES, CHUNK_SAMPLES, CHUNK_BURST = range(14, 17)
PULL, AVAILABLE, WAS_RESET, CLOCK, LINK_SIZE = range(17, 22)
_UNJUDGED, _AFTER_GAP = 1, 2  # What HOLDING can be.

# Seconds in `times`. Moments are on this computer's LSL clock, but for the raw stamp.
OFFERED_OFFSET, OFFERED_SINCE, OFFSET, SINCE, ORIGIN, PERIOD, LEAST_GAP = range(7)
HELD_RAW, HELD_AT, HELD_TAKEN, PREVIOUS, HEARD_AT, POLLED_AT = range(7, 13)
LAG, JITTER, SPAN_START, LAST_GAP, CLOCK_ERROR, LEAD, TIMES_SIZE = range(13, 20)

_pull = c_function("float64", "int64", "int64", "int32", "float64", "int64")
_ask_inlet = c_function("uint32", "int64")
_read_clock = c_function("float64")


def new_state(rate: float, least_gap: float, on_arrival: bool) -> tuple[Ints, Vector]:
    link, times = np.zeros(LINK_SIZE, np.int64), np.zeros(TIMES_SIZE)
    link[ON_ARRIVAL] = on_arrival
    times[PERIOD] = 1 / rate if rate else 0.0
    times[LEAST_GAP] = max(least_gap, 5 * times[PERIOD])
    return link, times


@helper
def place(raw: float, clock: float, waiting: int, link: Ints, times: Vector) -> float:
    """When a sample was taken, on this computer's clock."""
    stated = raw + times[OFFSET]
    if not link[ON_ARRIVAL] and not times[SINCE] - WRONG_PAST < stated < clock + WRONG_FUTURE:
        times[CLOCK_ERROR] = stated - clock
        link[ON_ARRIVAL] = link[WRONG_CLOCK] = 1
    if link[ON_ARRIVAL]:
        return max(clock - waiting * times[PERIOD], times[PREVIOUS])
    return stated


@helper
def _is_exact(link: Ints, times: Vector) -> bool:
    """Whether the stamps come from the device's own count, so that even a small jump is a loss."""
    steady = times[JITTER] < 0.01 * times[PERIOD] and times[PREVIOUS] - times[SPAN_START] > 1.0
    return steady and link[BURSTS] >= 20 and not link[ON_ARRIVAL]


@helper
def _missing(taken: float, clock: float, waiting: int, link: Ints, times: Vector) -> float:
    """The seconds of signal lost before a sample: 0 for none, NaN where it is too soon to say."""
    jump = taken - times[PREVIOUS] - times[PERIOD]
    if not times[PERIOD] or not link[SAMPLES]:
        return 0.0
    if link[REJOINED]:
        return max(jump, times[PERIOD])
    if jump < times[LEAST_GAP]:
        return jump if jump > max(times[PERIOD] / 2, _LEAST_EXACT_GAP) and _is_exact(link, times) else 0.0
    if taken > clock + MOST_AHEAD:
        return jump
    # A sender that stamps as it pushes may rest for as long as its last chunk was.
    chunk = link[CHUNK_SAMPLES] * times[PERIOD]
    if chunk <= LONGEST_CHUNK and link[BURSTS] - link[CHUNK_BURST] <= 3 and jump - chunk < times[LEAST_GAP]:
        return 0.0
    # Or until the clock has caught up with what it sent ahead of its rate.
    if jump - times[LEAD] < times[LEAST_GAP]:
        return 0.0
    # When it is held up it leaves a jump too, and then sends the backlog in a bunch.
    surplus = waiting * times[PERIOD] - max(clock - taken, 0.0)
    if jump - surplus < min(times[LEAST_GAP], jump / 2):
        return 0.0
    return jump if clock - times[HELD_AT] > PROBATION else math.nan


@helper
def account(taken: float, clock: float, link: Ints, times: Vector) -> float:
    """Counts a sample that is being delivered, and returns its time in the run."""
    step = taken - times[PREVIOUS]
    same_chunk = link[BURSTS] == link[CHUNK_BURST] if link[ON_ARRIVAL] else 0 <= step < 1.01 * times[PERIOD]
    if not same_chunk:
        link[CHUNK_SAMPLES], link[CHUNK_BURST] = 0, link[BURSTS]
    link[CHUNK_SAMPLES] += 1
    if link[SPAN_SAMPLES]:
        times[JITTER] = max(times[JITTER], abs(step - times[PERIOD]))
        times[LEAD] = (times[LEAD] + times[PERIOD] - step) * _LEAD_MEMORY / (_LEAD_MEMORY + times[PERIOD])
    else:
        times[SPAN_START], times[LEAD] = taken, 0.0
    times[PREVIOUS], times[LAG], times[HEARD_AT] = taken, clock - taken, clock
    link[SAMPLES] += 1
    link[SPAN_SAMPLES] += 1
    link[HELD_BACK] += taken > clock + MOST_AHEAD
    link[HOLDING] = link[REJOINED] = 0
    return min(taken, clock + MOST_AHEAD) - times[ORIGIN]


@helper
def _take_sample(held: Vector, link: Ints, times: Vector) -> bool:
    if not link[INLET] or link[BROKEN]:
        return False
    error_at = scratch()
    ints_at(error_at)[0] = 0
    raw = _pull(link[PULL], (link[INLET], address_of(held), held.size, 0.0, error_at))
    if ints_at(error_at)[0]:
        link[LOST] += max(_ask_inlet(link[AVAILABLE], (link[INLET],)), 1) - 1  # One only marks the end.
        link[BROKEN] = 1
    elif raw != 0.0 and _ask_inlet(link[WAS_RESET], (link[INLET],)):  # See `Connection.strayed`.
        link[BROKEN] = 1
    times[HELD_RAW] = raw
    return raw != 0.0 and not link[BROKEN]


@helper
def adopt_offer(link: Ints, times: Vector) -> None:
    """Called with the present inlet drained. Once INLET has changed, Python may close the old one."""
    link_at = address_of(link)
    offered = acquire(link_at, OFFERED)
    if offered != link[INLET]:
        times[OFFSET], times[SINCE] = times[OFFERED_OFFSET], times[OFFERED_SINCE]
        link[BROKEN], link[REJOINED] = 0, 1
        release(link_at, INLET, offered)


@kernel
def receive(row: Vector, stamp: Vector, held: Vector, link: Ints, times: Vector) -> int:
    if not link[HOLDING] and not _take_sample(held, link, times):
        link[WAITING], link[DRAINED] = 0, 1
        times[POLLED_AT] = _read_clock(link[CLOCK], ())
        adopt_offer(link, times)
        return SKIP
    clock = times[POLLED_AT] = _read_clock(link[CLOCK], ())
    waiting = link[WAITING] = _ask_inlet(link[AVAILABLE], (link[INLET],))
    if not link[HOLDING]:
        link[BURSTS] += link[DRAINED]
        link[HOLDING], link[DRAINED] = _UNJUDGED, 0
        times[HELD_AT], times[HELD_TAKEN] = clock, math.inf
    raw = times[HELD_RAW]
    taken = times[HELD_TAKEN] = min(place(raw, clock, waiting, link, times), times[HELD_TAKEN])
    missing = _missing(taken, clock, waiting, link, times) if link[HOLDING] == _UNJUDGED else 0.0
    if missing != missing:
        return SKIP
    if missing:
        for channel in range(row.size):
            row[channel] = math.nan
        stamp[0] = min(times[PREVIOUS] + times[PERIOD], clock + MOST_AHEAD) - times[ORIGIN]
        stamp[1] = math.nan
        times[LAST_GAP] = missing
        link[LOST] += round(missing / times[PERIOD])
        link[GAPS] += 1
        link[HOLDING], link[SPAN_SAMPLES] = _AFTER_GAP, 0
        return AGAIN
    for channel in range(row.size):
        row[channel] = held[channel]
    stamp[0] = account(taken, clock, link, times)
    stamp[1] = raw if raw == raw else math.inf
    return AGAIN
