"""Markov chains written straight from their rules and solved densely: what the exact methods are tested against."""

from dataclasses import replace

import numpy as np

from flexdesign.model.distributions import Law


def reachable(start, successors):
    """The states that can be reached, numbered in the order in which they are found."""
    numbers, pending = {start: 0}, [start]
    while pending:
        for state in successors(pending.pop()):
            if state not in numbers:
                numbers[state] = len(numbers)
                pending.append(state)
    return numbers


def steady_state(start, moves):
    """The probability of each state, where `moves(state)` yields (rate, next state)."""
    numbers = reachable(start, lambda state: (target for rate, target in moves(state) if rate > 0))
    balance = np.zeros((len(numbers), len(numbers)))
    for state, k in numbers.items():
        for rate, target in moves(state):
            if rate > 0:
                balance[numbers[target], k] += rate
                balance[k, k] -= rate
    balance[0] = 1
    return dict(zip(numbers, np.linalg.solve(balance, np.eye(len(numbers))[0]), strict=True))


def added(counts, position, change):
    return (*counts[:position], counts[position] + change, *counts[position + 1 :])


def erlang_b(servers, load):
    blocking = 1.0
    for k in range(1, servers + 1):
        blocking = load * blocking / (k + load * blocking)
    return blocking


def with_service(system, family, scv):
    """The same system with service times of another shape."""
    classes, pools = system.shape
    return replace(system, service_laws=((Law(family, 1.0, scv),) * pools,) * classes)
