"""What a run keeps: its arrays, the tournament trees of events and the rings of servers and customers."""

from typing import Any, NamedTuple

import numpy as np

from flexdesign.evaluators.discrete_event.decorators import inlined

# Columns of `State.tallies`. A customer is counted on being turned away, abandoning or starting service.
# LATE are served after `answer_within`, and EARLY abandon within it. REDIALS are arrivals that have
# tried before, and STRANDED those of ABANDONED whom nobody was left to serve after closing.
# OVERRUN is the time by which the services that have started exceed their means.
LOST, ABANDONED, DELAYED, LATE, EARLY, WAIT_ABANDONED, WAIT_SERVED, REDIALS, STRANDED, OVERRUN, QUEUE = range(11)
NONE = -1
BLOCK = 256


class State(NamedTuple):
    """All that a run reads and writes. state.py describes the records."""

    clock: Any
    classes: Any
    pools: Any
    routes: Any  # the links, class by class in order of route rank
    picks: Any  # the links, pool by pool in order of pick rank
    picked: Any  # the class of each of `picks`, apart so that a scan reads little memory
    laws: Any
    values: Any  # empirical samples, and chances of balking and of eligibility
    guide: Any  # for each equal part of (0, 1), the first class that a uniform number in it can stand for
    block: Any  # BLOCK arrival times, then those customers' classes, exponential services and exponential patience
    servers: Any  # a node per server, then the head of each pool's ring of idle servers
    waiting: Any  # the head of each class's ring of waiting customers, then a node per customer
    fronts: Any  # the `order` of each class's first waiting customer, where a freed server finds it quickly
    finishes: Any  # a tournament tree over `servers`
    deadlines: Any  # a tournament tree over `waiting`
    releases: Any  # a tournament tree over `classes`: no delay that bars an idle server runs out before this time
    tallies: Any  # the classes, once for each period of arrival, × the columns above. QUEUE is in the first period's
    served: Any  # per entry of `routes`, once for each period of arrival
    # The rest are empty without a day. Those by period hold one period after another.
    arrivals: Any  # a tournament tree over `classes`, of arrivals within the period
    durations: Any
    demand: Any  # by period and class
    mean_times: Any  # by period and entry of `routes`
    staff: Any  # by period and pool
    busy: Any  # by period and pool: the time that its servers worked, less that of those who were due to leave
    days: Any  # those that are to be simulated


@inlined
def natural(index: Any) -> int:
    """An index that is not negative. Knowing so, the compiler drops the wrapping around of negative ones."""
    return int(np.int64(index) & (2**63 - 1))


@inlined
def next_slot(tree: Any) -> int:
    return natural(tree[1].slot)


@inlined
def schedule(tree: Any, slot: int, time: float) -> None:
    """Set one slot's time. Entry k holds the earlier of 2k and 2k + 1, so entry 1 is the next event. O(log slots)."""
    _climb(tree, slot, time, np.bool_(False))


@inlined
def schedule_distant(tree: Any, slot: int, time: float) -> None:
    """`schedule` for a slot that is seldom the next event. It stops where nothing changes, mostly within two steps."""
    _climb(tree, slot, time, np.bool_(True))


@inlined
def _climb(tree: Any, slot: int, time: float, may_stop: Any) -> None:
    one, winner = np.uint64(1), float(slot)
    k = np.uint64(len(tree) // 2 + slot)
    tree[k].time = time
    while k > one:
        # Which side wins is a coin toss. Slots are floats because the compiler picks between those without a branch.
        rival_time, rival = tree[k ^ one].time, tree[k ^ one].slot
        winner = rival if rival_time < time else winner
        time = rival_time if rival_time < time else time
        k >>= one
        if may_stop and (tree[k].time == time) & ((tree[k].slot == winner) | (time == np.inf)):
            break
        tree[k].time, tree[k].slot = time, winner


@inlined
def insert(nodes: Any, node: int, before: Any) -> None:
    after = nodes[before].after
    nodes[node].before, nodes[node].after = before, after
    nodes[before].after = nodes[after].before = node


@inlined
def remove(nodes: Any, node: int) -> None:
    before, after = nodes[node].before, nodes[node].after
    nodes[before].after, nodes[after].before = after, before
