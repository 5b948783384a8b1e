"""The direct method for many runs side by side, one run to a lane.

A run is a column of numbers. `step` has no branch, so LLVM gives each instruction up to eight
lanes. A lane whose next transition lies past its next output is held: nothing in it changes, not
even its generator. That is why a run does not depend on the output times.
"""

from typing import Any

import numpy as np

from drinkdyn.simulation.primitives import (
    apart,
    as_bits,
    as_float,
    difference,  # noqa: F401 (for generated code)
    inline,
    minus_log,
    sfc64,
    uniform,
    where,
)

SIGNATURE = "i8(f8[:, ::1], i8[::1], f8[::1], b1, f8, i8[:, :, ::1], f8[:, ::1], i8)"
LANES, VECTOR = 32, 8

# Rows 0 to 3 hold the bits of the generator. The constants follow the compartments.
TIME = 4  # of the last transition
COUNT = 5  # transitions so far
HORIZON, QUOTA = 6, 7  # the time and the count at which the lane is held
DUE = 8  # in a held lane the time of its next transition, or NaN for a bad rate; otherwise -1
WRITTEN = 9  # outputs so far
RUN = 10
STATE = 11


def rates(lanes: Any, lane: int) -> Any:
    """Written for each model: the running totals of the rates, and whether all are sound."""


def fire(lanes: Any, lane: int, totals: Any, point: float, go: bool) -> None:
    """Written for each model: if `go`, move a person along the flow whose interval has `point`."""


@inline
def draw(lanes: Any, lane: int, go: bool) -> Any:
    """The lane's next two uniform numbers. They are used up only if `go`."""
    old = lanes[0, lane], lanes[1, lane], lanes[2, lane], lanes[3, lane]
    first, new = sfc64(as_bits(old[0]), as_bits(old[1]), as_bits(old[2]), as_bits(old[3]))
    second, new = sfc64(*new)
    lanes[0, lane] = where(go, as_float(new[0]), old[0])
    lanes[1, lane] = where(go, as_float(new[1]), old[1])
    lanes[2, lane] = where(go, as_float(new[2]), old[2])
    lanes[3, lane] = where(go, as_float(new[3]), old[3])
    return uniform(first), uniform(second)


@inline
def step(lanes: Any, start: int) -> int:
    """Make one transition in each of eight lanes, unless it is held. Count those that move."""
    moved = 0
    for lane in range(start, start + VECTOR):
        totals, sound = rates(lanes, lane)
        total, now, count = abs(totals[-1]), lanes[TIME, lane], lanes[COUNT, lane]
        first, second = draw(lanes, lane, False)
        due = now + minus_log(first) / total
        sound &= total * now < 1e15  # beyond that, waits are lost in the rounding of the time
        go = sound & (due < lanes[HORIZON, lane]) & (count < lanes[QUOTA, lane])
        draw(lanes, lane, go)
        fire(lanes, lane, totals, second * total, go)
        lanes[TIME, lane] = where(go, due, now)
        lanes[COUNT, lane] = where(go, count + 1, count)
        lanes[DUE, lane] = where(go, -1.0, where(sound, due, np.nan))
        moved += go
    return moved


@apart
def sprint(lanes: Any, busy: int, steps: int) -> int:
    """Step until a busy lane is held. Return how many of the `steps` are left."""
    assert lanes.shape[1] == LANES  # this tells LLVM that the rows do not overlap
    while steps:
        steps, moved = steps - 1, 0
        for vector in range((busy + VECTOR - 1) // VECTOR):
            moved += step(lanes, vector * VECTOR & (LANES - 1))  # the mask spares a range check
        if moved < busy:
            break
    return steps


@inline
def report(lanes: Any, lane: int, times: Any, by_events: bool, end: float, values: Any) -> bool:
    """Write a held lane's output, and set its next stop. Say whether its run gives up the lane."""
    run, k, due = int(lanes[RUN, lane]), int(lanes[WRITTEN, lane]), lanes[DUE, lane]
    lifeless = due == end == np.inf
    reached = lanes[COUNT, lane] if by_events and not lifeless else due
    while k < len(times) and times[k] <= reached and (by_events or times[k] < end):
        for compartment in range(values.shape[2]):
            values[run, k, compartment] = lanes[STATE + compartment, lane]
        k += 1
    lanes[WRITTEN, lane] = k
    if k == len(times) or np.isnan(due):
        return True
    if due >= end:  # a timed event comes first: the wait is void, and so are its random numbers
        draw(lanes, lane, True)
        lanes[TIME, lane] = end
        return True
    lanes[HORIZON, lane] = end if by_events else min(end, times[k])
    lanes[QUOTA, lane] = times[k] if by_events else np.inf
    return False


def advance(
    runs: Any,
    todo: Any,
    times: Any,
    by_events: bool,
    end: float,
    values: Any,
    lanes: Any,
    steps: int,
) -> int:
    """Take the runs `todo` towards the time `end`. Return a run that met a bad rate, or -1."""
    rows, busy, loaded = len(lanes), 0, 0
    while steps:
        while busy < LANES and loaded < len(todo):
            for row in range(rows):
                lanes[row, busy] = runs[todo[loaded], row]
            busy, loaded = busy + 1, loaded + 1
        if busy == 0:
            break
        steps = sprint(lanes, busy, steps)
        for lane in range(busy - 1, -1, -1):
            leaves = lanes[DUE, lane] != -1 and report(lanes, lane, times, by_events, end, values)
            if leaves or not steps:
                run, busy = int(lanes[RUN, lane]), busy - 1
                for row in range(rows):  # the last busy lane moves into the gap
                    runs[run, row], lanes[row, lane] = lanes[row, lane], lanes[row, busy]
                lanes[QUOTA, busy] = 0
                if np.isnan(runs[run, DUE]) and runs[run, WRITTEN] < len(times):
                    return run
    return -1
