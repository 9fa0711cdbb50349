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
_LEAST_EXACT_GAP = 0.005

# Whole numbers in `link`. Python writes OFFERED, and the tick answers by copying it to INLET.
OFFERED, INLET, BROKEN, HOLDING, REJOINED, ON_ARRIVAL, WRONG_CLOCK, SAMPLES, GAPS, LOST = range(10)
WAITING, BURSTS, DRAINED, HELD_BACK, SPAN_SAMPLES, PULL, AVAILABLE, WAS_RESET, CLOCK, LINK_SIZE = range(
    10, 20
)
# Seconds in `times`: all on this computer's LSL clock, but for the raw stamp.
OFFERED_OFFSET, OFFERED_SINCE, OFFSET, SINCE, ORIGIN, PERIOD, LEAST_GAP, HELD_RAW, HELD_AT = range(9)
PREVIOUS, HEARD_AT, POLLED_AT, LAG, JITTER, SPAN_START, LAST_GAP, CLOCK_ERROR, TIMES_SIZE = range(9, 18)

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
    # A sender that stamps as it pushes leaves a jump when held up, then sends the backlog in a bunch.
    surplus = waiting * times[PERIOD] - max(clock - taken, 0.0)
    if jump - surplus < min(times[LEAST_GAP], jump / 2):
        return 0.0
    return jump if clock - times[HELD_AT] > PROBATION else math.nan


@helper
def account(taken: float, clock: float, link: Ints, times: Vector) -> float:
    """Counts a sample that is being delivered, and returns its time in the run."""
    if link[SPAN_SAMPLES]:
        times[JITTER] = max(times[JITTER], abs(taken - times[PREVIOUS] - times[PERIOD]))
    else:
        times[SPAN_START] = taken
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
        link[LOST] += _ask_inlet(link[AVAILABLE], (link[INLET],))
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
        link[HOLDING], link[DRAINED], times[HELD_AT] = 1, 0, clock
    raw = times[HELD_RAW]
    taken = place(raw, clock, waiting, link, times)
    missing = _missing(taken, clock, waiting, link, times) if link[HOLDING] == 1 else 0.0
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
        link[HOLDING], link[SPAN_SAMPLES] = 2, 0
        return AGAIN
    for channel in range(row.size):
        row[channel] = held[channel]
    stamp[0] = account(taken, clock, link, times)
    stamp[1] = raw if raw == raw else math.inf
    return AGAIN
