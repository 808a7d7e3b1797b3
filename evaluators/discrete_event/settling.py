"""Whether a run has forgotten its empty start."""

import numpy as np

from flexdesign.model.arrays import Bools, Floats, ratio
from flexdesign.model.distributions import Law
from flexdesign.model.stability import balanced_loads
from flexdesign.model.system import System

# A pool forgets its start as exp(-time / service time), so this many service times leave less than 0.1% of it.
SETTLING_TIMES = 7
MAX_CORRELATION = 0.45


def usable_links(system: System) -> Bools:
    """The links, less those that reserve the whole pool or delay a class with no place to wait."""
    return system.links & (system.reserves < system.counts) & ((system.delays == 0) | (system.rooms > 0)[:, None])


def least_delays(system: System) -> Floats:
    """What every served customer of each class has waited. Infinite for a class that is never served."""
    return np.where(usable_links(system), system.delays, np.inf).min(axis=1)


def longest_delays(system: System) -> Floats:
    return (usable_links(system) * system.delays).max(axis=1)


def filling_customers(system: System, pairs: Bools | bool = True) -> float:
    """The arrivals while the slowest service among `pairs` settles. Variable service takes (1 + scv) / 2 as long.

    A delay that every customer of a class must wait out counts as a service.
    """
    slowest = np.where(pairs & (system.arrival_rates > 0)[:, None], _residual_factors(system) / system.rates, 0).max()
    if system.holds_back:
        least = least_delays(system)
        slowest = max(slowest, least[np.isfinite(least)].max(initial=0))
    return SETTLING_TIMES * slowest * system.arrival_rates.sum()


def patient_customers(system: System) -> float:
    """The arrivals while the queue of the most patient class settles, should it be overloaded.

    A class that never abandons is as patient as its longest delay, since its queue may grow until that runs out.
    """
    longest = max((law.mean * max(1, (1 + law.scv) / 2) for law in system.patience if law), default=0.0)
    longest = max(longest, longest_delays(system)[~system.abandons].max(initial=0), redial_time(system))
    return SETTLING_TIMES * longest * system.arrival_rates.sum()


def redial_time(system: System) -> float:
    """The longest mean time for which a customer who is never served keeps trying."""
    pairs = zip(system.retry_after, system.retries.tolist(), strict=True)
    return max((law.mean / (1 - chance) for law, chance in pairs if law), default=0.0)


def relaxing_customers(system: System) -> float:
    """About how many arrivals the queues take to forget their state, as those of the busiest pools or as one queue.

    M/M/1/K takes 1 / ((1 − √load)² + (π / K)²) (Morse, 1955), and variable times take longer in proportion.
    """
    rates, capacity = system.arrival_rates * ~system.abandons, system.pool_rates * system.counts
    if not (rates.any() and system.links.any()) or (system.regular.all() and not system.holds_back):
        return 0.0
    load = rates.sum() / capacity[system.links.any(axis=0)].sum()
    places = min(system.usable_rooms[rates > 0].sum(), system.capacity) + 2
    decay = ((1 - np.sqrt(load)) ** 2 + (np.pi / places) ** 2) * rates.sum()
    if 0 < (loads := balanced_loads(system)).max() < 1:
        busiest = 1 - loads <= 2 * (1 - loads.max())
        decay = min(decay, (1 - np.sqrt(loads.max())) ** 2 * capacity[busiest].sum())
    if (delayed := (rates > 0) & ((delays := longest_delays(system)) > 0)).any():
        # Until its delays run out a class has only its other links, and a queue as long as a delay's arrivals.
        own, prompt = rates[delayed], ((system.links & (system.delays == 0)) * system.rates @ system.counts)[delayed]
        spans = np.minimum(own * delays[delayed], system.usable_rooms[delayed]) + 2
        decay = min(decay, ((np.sqrt(prompt) - np.sqrt(own)) ** 2 + own * (np.pi / spans) ** 2).min())
    variability = max(1, rates @ variabilities(system) / rates.sum() / 2)
    return float(ratio(variability * system.arrival_rates.sum(), decay, np.inf))


def variabilities(system: System) -> Floats:
    """Each class's scv between arrivals plus its scv of service, taken as at least 1."""
    service = np.where(system.links, 2 * _residual_factors(system) - 1, 0).max(axis=1)
    return service + [law.scv for law in system.arrival_laws]


def _residual_factors(system: System) -> Floats:
    # Classes mostly share their row of laws, and comparing rows is far quicker than reading them.
    rows: list[list[float]] = []
    previous: tuple[Law, ...] = ()
    for laws in system.service_laws:
        rows.append(rows[-1] if laws == previous else [max(1, (1 + law.scv) / 2) for law in laws])
        previous = laws
    return np.array(rows)


def unsettled(waited: Floats, warm_up: int) -> Bools:
    """The classes whose time waited, runs × cells × classes, still drifts after the first `warm_up` cells.

    Either neighbouring cells are correlated, or the end of the warm-up lies well below what follows.
    """
    kept = waited[:, warm_up:]
    mean, variance = kept.mean(axis=(0, 1)), kept.var(axis=(0, 1))
    correlated = ((kept[:, 1:] - mean) * (kept[:, :-1] - mean)).mean(axis=(0, 1)) > MAX_CORRELATION * variance
    rising = mean - waited[:, warm_up - 1].mean(axis=0) > 3.5 * np.sqrt(variance / len(waited)) + 1e-3 * mean
    # Waits that hardly vary or seldom happen have correlations that mean nothing.
    return rising | (correlated & (variance > 1e-6 * mean**2) & ((kept > 0).mean(axis=(0, 1)) > 0.25))


def growing(queues: Floats) -> Bools:
    """The classes whose queue, runs × marks × classes, rises by steps whose mean is three errors above 0."""
    steps = np.diff(queues, axis=1).reshape(-1, queues.shape[-1])
    total = steps.sum(axis=0)
    return (total > 3 * steps.std(axis=0) * np.sqrt(len(steps))) & (total > 10 * len(queues))
