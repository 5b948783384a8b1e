"""States of whole people, and the rates at which they change."""

from collections.abc import Callable, Iterable

import numpy as np
import sympy as sp

from drinkdyn.errors import InputError
from drinkdyn.model.model import Model

MAX_COUNT = 1e15  # floats count exactly up to here


def whole(names: Iterable[str], sizes: np.ndarray) -> np.ndarray:
    """Initial sizes as whole numbers."""
    for name, size in zip(names, sizes, strict=True):
        if abs(size - round(size)) > 1e-9 + 1e-15 * size or size > MAX_COUNT:
            raise InputError(
                f"'{name}' starts at {size:.12g}, but a stochastic model counts people: "
                f"give a whole number up to {MAX_COUNT:g}"
            )
    return np.rint(sizes)


def rounded(sizes: np.ndarray) -> np.ndarray:
    """The sizes that an event has set, to the nearest person."""
    if sizes.max() > MAX_COUNT:
        raise InputError(f"an event takes a compartment past the limit of {MAX_COUNT:g}")
    return np.rint(sizes)


def rates_and_noise(model: Model) -> Callable[..., list]:
    """A function for the rates, followed by the size of the rounding error in each."""
    rates = list(model.rates.values())
    sums = (lambda term: term.is_Add, lambda term: sum(abs(part) for part in term.args))
    noise = [rate.replace(*sums) / 10**14 if rate.has(sp.Add) else sp.S.Zero for rate in rates]
    return model.function(rates + noise)


def checked_rates(model: Model, states: np.ndarray, results: list) -> np.ndarray:
    """Make an array (flow, state) of what `rates_and_noise` gave, and refuse impossible rates.

    0/0 counts as zero when nobody is there to move, as in beta*S*D/(S + D) with S = D = 0.
    """
    rates = np.empty((len(model.flows), len(states)))
    for index, (name, flow) in enumerate(model.flows.items()):
        rate, noise = results[index], results[len(rates) + index]
        pool = states[:, model.compartments.index(flow.source)] if flow.source else states.sum(1)
        rates[index] = np.where((abs(rate) < abs(noise)) | (np.isnan(rate) & (pool == 0)), 0, rate)
        impossible = ~np.isfinite(rates[index]) | (rates[index] < 0)
        bad = impossible | ((rates[index] > 0) & (pool == 0) & bool(flow.source))
        if bad.any():
            at = bad.argmax()
            sizes = zip(model.compartments, states[at], strict=True)
            place = ", ".join(f"{compartment} = {size:.0f}" for compartment, size in sizes)
            cause = f"'{flow.source}' is empty, but the flow '{name}' still takes from it"
            if impossible[at]:
                cause = (
                    f"the flow '{name}' has the rate {rates[index, at]:g}, which no flow can have"
                )
            raise InputError(f"at {place}, {cause}")
    return rates
