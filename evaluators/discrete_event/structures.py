"""What a run keeps: its arrays, the tournament trees of events and the rings of servers and customers."""

from typing import Any, NamedTuple

import numpy as np

from flexdesign.evaluators.discrete_event.decorators import inlined

# Columns of `State.tallies`. A customer is counted on being turned away, abandoning or starting service.
# LATE are served after `answer_within`, and EARLY abandon within it. REDIALS are arrivals that have
# tried before, and STRANDED those of ABANDONED whom nobody was left to serve after closing.
LOST, ABANDONED, DELAYED, LATE, EARLY, WAIT_ABANDONED, WAIT_SERVED, REDIALS, STRANDED, QUEUE = range(10)
NONE = -1
BLOCK = 256


class State(NamedTuple):
    """All that a run reads and writes. state.py describes the records."""

    clock: Any
    classes: Any
    pools: Any
    routes: Any  # the links, class by class in order of route rank
    picks: Any  # the links, pool by pool in order of pick rank
    laws: Any
    values: Any  # empirical samples, and chances of balking and of eligibility
    block: Any  # BLOCK arrival times, then those customers' classes, then their exponential service requirements
    servers: Any  # a node per server, then the head of each pool's ring of idle servers
    waiting: Any  # the head of each class's ring of waiting customers, then a node per customer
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
    roster: Any  # by period and pool
    busy: Any  # by period and pool: the time that its servers worked, less that of those who were due to leave
    factors: Any  # on demand, for each day that is to be simulated


@inlined
def schedule(tree: Any, slot: int, time: float) -> None:
    """Set one slot's time. Entry k holds the earlier of 2k and 2k + 1, so entry 1 is the next event. O(log slots)."""
    one = np.uint64(1)
    k = np.uint64(len(tree) // 2 + slot)
    tree[k].time = time
    while k > one:
        rival = tree[k ^ one].time
        # Which side wins is a coin toss, so it goes into an index and not a branch.
        tree[k >> one].slot = tree[k ^ np.uint64(rival < time)].slot
        time = rival if rival < time else time
        k >>= one
        tree[k].time = time


@inlined
def insert(nodes: Any, node: int, before: Any) -> None:
    after = nodes[before].after
    nodes[node].before, nodes[node].after = before, after
    nodes[before].after = nodes[after].before = node


@inlined
def remove(nodes: Any, node: int) -> None:
    before, after = nodes[node].before, nodes[node].after
    nodes[before].after, nodes[after].before = after, before
