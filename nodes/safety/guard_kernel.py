"""The guard's step: find faults, move between states, and limit the command."""

import math

from ...engine import Matrix, Vector, helper, kernel
from . import codes

# Columns of `Limits.table`.
SIZE, RATE, LOW, HIGH, SPEED, FORCE = range(6)
# `settings`.
MAX_AGE, RAMP, MAX_WAIT, PERIOD = range(4)
# `memory`. It starts with the state, fault, place and age, as a row of status does.
SINCE, STOPS_SEEN, SPOILT_SEEN, HAS_POSE = 4, 5, 6, 7
MEMORY_SIZE = 8
# Near a wall, speed is at most the distance left in this many seconds. That allows for a slow link.
APPROACH_SECONDS = 0.1
_SLACK = 1e-9


@helper
def _age(index: int, age: float, now: float, arrivals: Matrix) -> float:
    """By its stamp or its arrival, whichever is older: a stamp in the future must not look fresh for good."""
    if age == math.inf:
        return age
    if not abs(now - age - arrivals[index, 0]) < 1e-6:
        arrivals[index, 0], arrivals[index, 1] = now - age, now
    return max(age, now - arrivals[index, 1])


@helper
def _oldest(stamp: float, ages: Vector, now: float, arrivals: Matrix, limit: float) -> tuple[float, int]:
    """The greatest age, and the oldest source if that is past the limit; else -1."""
    oldest, culprit = 0.0, -1
    for index in range(ages.size):
        age = _age(index + 1, ages[index], now, arrivals)
        if age > oldest:
            oldest, culprit = age, index if age > limit else -1
    return max(oldest, _age(0, now - stamp, now, arrivals)), culprit


@helper
def _axis_fault(
    command: float, position: float, velocity: float, force: float, limit: Vector, mode: int
) -> int:
    if not math.isfinite(command):
        return codes.NOT_FINITE
    for measured, bound in ((position, limit[HIGH]), (velocity, limit[SPEED]), (force, limit[FORCE])):
        if bound < math.inf and not math.isfinite(measured):
            return codes.BAD_STATE
    if mode == codes.FORCE_MODE and (position < limit[LOW] or position > limit[HIGH]):
        return codes.WORKSPACE
    if abs(velocity) > limit[SPEED]:
        return codes.TOO_FAST
    return codes.TOO_FORCEFUL if abs(force) > limit[FORCE] else codes.NO_FAULT


@helper
def _approach_speed(distance: float, rate: float) -> float:
    """The most from which braking at half the allowed rate ends at the wall."""
    return min(math.sqrt(rate * distance), distance / APPROACH_SECONDS) if distance > 0 else 0.0


@helper
def _limited(
    wanted: float,
    last: float,
    start: float,
    share: float,
    position: float,
    limit: Vector,
    mode: int,
    dt: float,
) -> float:
    value = min(max(wanted, -limit[SIZE]), limit[SIZE])
    if mode == codes.POSITION_MODE:
        value = min(max(value, limit[LOW]), limit[HIGH])
    if share < 1:
        value = start + share * (value - start)
    value = min(max(value, last - limit[RATE] * dt), last + limit[RATE] * dt)
    if mode == codes.VELOCITY_MODE and limit[HIGH] < math.inf:
        value = min(value, _approach_speed(limit[HIGH] - position, limit[RATE]))
        value = max(value, -_approach_speed(position - limit[LOW], limit[RATE]))
    return value


@helper
def _rest(position: Vector, last: Vector, start: Vector, mode: int) -> None:
    """Makes the safe command the last one, and the one from which a ramp starts."""
    for axis in range(last.size):
        if mode != codes.POSITION_MODE:
            last[axis] = 0.0
        elif math.isfinite(position[axis]):
            last[axis] = position[axis]
        start[axis] = last[axis]


@helper
def _enter(memory: Vector, state: int, fault: int, where: int, time: float) -> None:
    memory[codes.STATE], memory[codes.FAULT], memory[codes.WHERE], memory[SINCE] = state, fault, where, time


@kernel
def guard(
    command: Vector,
    facts: Vector,
    position: Vector,
    velocity: Vector,
    force: Vector,
    spoilt: Vector,
    stops: Vector,
    more_stops: Vector,
    applied: Vector,
    report: Vector,
    time: float,
    now: float,
    stamps: Vector,
    ages: Vector,
    mode: int,
    limits: Matrix,
    settings: Vector,
    memory: Vector,
    arrivals: Matrix,
    last: Vector,
    start: Vector,
) -> None:
    max_age = settings[MAX_AGE] + _SLACK
    age, culprit = _oldest(stamps[0], ages, now, arrivals, max_age)
    # A simulated robot's source speaks only when something happens, so an old row is no news.
    news = stamps[1] >= time - _SLACK
    fault, where = int(facts[codes.TROUBLE]) if news else codes.NO_FAULT, -1
    # A late tick may only delay the start, so it must not hide a stop.
    late, fault = fault == codes.OVERRUNS, codes.NO_FAULT if fault == codes.OVERRUNS else fault
    if not fault and (stops[0] + more_stops[0] != memory[STOPS_SEEN] or stops[1] or more_stops[1]):
        fault = codes.STOP_INPUT
    if not fault and spoilt[0] != memory[SPOILT_SEEN]:
        fault, where = codes.NOT_FINITE, int(spoilt[1])
    memory[STOPS_SEEN], memory[SPOILT_SEEN] = stops[0] + more_stops[0], spoilt[0]
    measured = stamps[2] > -math.inf
    for axis in range(command.size if measured and not fault else 0):
        fault = _axis_fault(command[axis], position[axis], velocity[axis], force[axis], limits[axis], mode)
        if fault:
            where = axis
            break

    before = memory[codes.STATE]
    if news and facts[codes.ARM] and before in (codes.UNARMED, codes.LATCHED):
        _enter(memory, codes.WAITING, codes.NO_FAULT, -1, time)
    if memory[codes.STATE] == codes.WAITING and not fault:
        # Nothing moves yet, so old input and a late tick are only reasons to wait.
        memory[codes.WHERE] = culprit
        if age <= max_age and measured and not late:
            _enter(memory, codes.RAMPING, codes.NO_FAULT, -1, time)
        elif time - memory[SINCE] >= settings[MAX_WAIT]:
            fault, where = codes.OVERRUNS if late else codes.NOT_READY, culprit
    elif late and not fault:
        fault = codes.OVERRUNS
    elif age > max_age and not fault:
        fault, where = codes.STALE_SOURCE if culprit >= 0 else codes.STALE_COMMAND, culprit
    if memory[codes.STATE] != codes.LATCHED:
        memory[codes.AGE] = age
    if fault and codes.WAITING <= memory[codes.STATE] <= codes.ACTIVE:
        if fault == codes.CLOSING:
            _enter(memory, codes.ENDED, codes.NO_FAULT, -1, time)
        else:
            _enter(memory, codes.LATCHED, fault, where, time)
    if memory[codes.STATE] != before or before == codes.UNARMED or not memory[HAS_POSE]:
        _rest(position, last, start, mode)
        memory[HAS_POSE] = measured

    limited = False
    if codes.RAMPING <= memory[codes.STATE] <= codes.ACTIVE:
        share = (time - memory[SINCE]) / settings[RAMP] if settings[RAMP] else 1.0
        if share >= 1:
            memory[codes.STATE] = codes.ACTIVE
        for axis in range(command.size):
            last[axis] = _limited(
                command[axis],
                last[axis],
                start[axis],
                share,
                position[axis],
                limits[axis],
                mode,
                settings[PERIOD],
            )
            limited |= share >= 1 and last[axis] != command[axis]
    for index in range(codes.LIMITED):
        report[index] = memory[index]
    report[codes.LIMITED] = limited
    for axis in range(command.size):
        applied[axis] = report[codes.STATUS_SIZE + axis] = last[axis]
