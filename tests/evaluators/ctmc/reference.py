"""The Markov chain written plainly from the rules, one server at a time, as a check on the compiled one."""

from dataclasses import replace

import numpy as np
from scipy.linalg import expm
from scipy.sparse import coo_array, diags_array
from scipy.sparse.linalg import spsolve

from flexdesign.model.scenario import Scenario
from flexdesign.model.system import System


def random_system(seed, classes=3, pools=3, longest_room=3):
    """Ties, pools, rooms, a capacity, abandonment and balking, with idle classes and empty pools now and then."""
    rng = np.random.default_rng(seed)
    n, m = rng.integers(1, classes + 1), rng.integers(1, pools + 1)
    capacity = int(rng.integers(1, 8)) if rng.random() < 0.35 else None
    rows = [
        {
            "name": f"C{i}",
            "arrival_rate": rng.uniform(0.2, 2.5) * (rng.random() < 0.93),
            "waiting_room": None if capacity and rng.random() < 0.5 else int(rng.integers(longest_room + 1)),
            "patience": rng.uniform(0.3, 3) if rng.random() < 0.4 else None,
            "balking": rng.choice([0, 0.3, 0.6, 1], 2).tolist() if rng.random() < 0.25 else [],
            "answer_within": rng.uniform(0, 2),
        }
        for i in range(n)
    ]
    servers = [
        {
            "name": f"S{j}",
            "count": int(rng.choice([0, 1, 2], p=[0.05, 0.6, 0.35])),
            "service_rate": rng.uniform(0.3, 2),
            "skills": [row["name"] for row in rows if rng.random() < 0.6],
        }
        for j in range(m)
    ]
    pick = str(rng.choice(["priority", "longest-queue"]))
    ranks = ("route_rank", "pick_rank") if pick == "priority" else ("route_rank",)
    links = [
        {"class": row["name"], "server": pool["name"]}
        | {key: int(rng.integers(1, 3)) for key in ranks if rng.random() < 0.7}
        for row in rows
        for pool in servers
    ]
    policy = {"route": "priority", "pick": pick}
    keys = {"classes": rows, "servers": servers, "links": links, "policy": policy, "capacity": capacity}
    return System.of(Scenario.from_dict(keys))


def with_reserves(seed, **sizes):
    """Larger pools, some of whose links keep servers back, or are switched off by that."""
    built, rng = random_system(seed, **sizes), np.random.default_rng([seed, 1])
    counts = built.counts + (rng.permutation(built.shape[1]) == 0) * rng.integers(1, 3)
    reserves = rng.integers(0, counts + 1, built.shape) * (rng.random(built.shape) < 0.7)
    return replace(built, counts=counts, reserves=reserves)


def changed(row, place, value):
    return (*row[:place], value, *row[place + 1 :])


def moves(system, busy, queues):
    """Each (rate, event, class, pool, next state). `busy` has one flag per server."""
    pool_of = np.repeat(np.arange(system.shape[1]), system.counts)
    free = system.counts - np.bincount(pool_of, busy, system.shape[1])
    for i, rate in enumerate(system.arrival_rates):
        allowed = system.matrix[i] & (free > system.reserves[i])
        idle = [k for k, j in enumerate(pool_of) if allowed[j] and not busy[k]]
        if sum(busy) + sum(queues) >= system.capacity:
            yield rate, "lost", i, None, (busy, queues)
        elif idle:
            best = min(system.route_ranks[i, pool_of[k]] for k in idle)
            tied = [k for k in idle if system.route_ranks[i, pool_of[k]] == best]
            for k in tied:
                yield rate / len(tied), "routed", i, pool_of[k], (changed(busy, k, 1), queues)
        else:
            chances = system.balking[i] or (0,)
            leaves = 1 if queues[i] >= system.usable_rooms[i] else chances[min(queues[i], len(chances) - 1)]
            yield rate * leaves, "lost", i, None, (busy, queues)
            yield rate * (1 - leaves), "joined", i, None, (busy, changed(queues, i, queues[i] + 1))
        if system.patience[i]:
            yield queues[i] / system.patience[i].mean, "abandoned", i, None, (busy, changed(queues, i, queues[i] - 1))
    for k, j in enumerate(pool_of):
        allowed = system.matrix[:, j] & (free[j] + 1 > system.reserves[:, j]) & bool(busy[k])
        waiting = [i for i, length in enumerate(queues) if length and allowed[i]]
        rank = {i: -queues[i] if system.pick == "longest-queue" else system.pick_ranks[i, j] for i in waiting}
        tied = [i for i in waiting if rank[i] == min(rank.values())]
        for i in tied:
            yield system.rates[i, j] / len(tied), "picked", i, j, (busy, changed(queues, i, queues[i] - 1))
        if busy[k] and not waiting:
            yield system.rates[0, j], "freed", None, j, (changed(busy, k, 0), queues)


def explore(system):
    """The moves out of every state that the empty system can reach."""
    found, left = {}, [((0,) * system.counts.sum(), (0,) * system.shape[0])]
    while left:
        if (state := left.pop()) not in found:
            found[state] = [move for move in moves(system, *state) if move[0] > 0]
            left += [move[-1] for move in found[state]]
    return found


def stationary(found):
    """By the elimination of Grassmann, Taksar and Heyman (1985), which never subtracts."""
    states = sorted(found, key=lambda state: (sum(state[0]) + sum(state[1]), state))
    index = {state: s for s, state in enumerate(states)}
    rates = np.zeros((len(states), len(states)))
    for state in states:
        for rate, *_, target in found[state]:
            rates[index[state], index[target]] += rate
    for s in range(len(states) - 1, 0, -1):
        low = min(np.flatnonzero(rates[s, :s])[0], np.flatnonzero(rates[:s, s])[0])
        rates[low:s, s] /= rates[s, low:s].sum()
        rates[low:s, low:s] += np.outer(rates[low:s, s], rates[s, low:s])
    chances = np.ones(len(states))
    for s in range(1, len(states)):
        chances[s] = chances[:s] @ rates[:s, s]
        chances[: s + 1] /= chances[: s + 1].sum()
    return dict(zip(states, chances, strict=True))


def sparse_stationary(found):
    """By LU factors, for chains too large to hold densely. The first state's balance gives way to its chance."""
    index = {state: s for s, state in enumerate(found)}
    moving = [(move[0], index[move[-1]], s) for state, s in index.items() for move in found[state] if move[-1] != state]
    rates, targets, sources = zip(*moving, strict=True)
    inflows = coo_array((rates, (targets, sources))).tocsc()
    balance = (inflows - diags_array(inflows.sum(axis=0))).tocsc()
    chances = np.r_[1, spsolve(balance[1:, 1:], -balance[1:, [0]].toarray())]
    return dict(zip(found, chances / chances.sum(), strict=True))


def reference(system, solve=stationary):
    """Measures by name, each counted from the events that define it."""
    found = explore(system)
    flows, queue = np.zeros(system.shape), np.zeros(system.shape[0])
    events = {event: np.zeros(system.shape[0]) for event in ("lost", "joined", "abandoned")}
    for state, chance in solve(found).items():
        queue += chance * np.array(state[1])
        for rate, event, i, j, _ in found[state]:
            if event in ("routed", "picked"):
                flows[i, j] += chance * rate
            elif event in events:
                events[event][i] += chance * rate
    with np.errstate(invalid="ignore"):
        return {
            "flows": flows,
            "mean_queue": queue,
            "loss_probability": events["lost"] / system.arrival_rates,
            "delay_probability": events["joined"] / system.arrival_rates,
            "abandon_probability": events["abandoned"] / system.arrival_rates,
            "mean_wait": queue / (flows.sum(axis=1) + events["abandoned"]),
        }


def tagged_reference(system, i):
    """The wait of those served and the service level of class i, from the dense chain of one customer's place."""
    found = explore(system)
    chances = stationary(found)
    index = {key: n for n, key in enumerate((s, k) for s in found for k in range(1, s[1][i] + 1))}
    rates, served, joined, direct = np.zeros((len(index),) * 2), np.zeros(len(index)), np.zeros(len(index)), 0.0
    for (state, place), n in index.items():
        for rate, event, who, _, target in found[state]:
            rates[n, n] -= rate
            if who != i or event not in ("picked", "abandoned"):
                rates[n, index[target, place]] += rate
                continue
            leavers = [1] if event == "picked" else range(1, state[1][i] + 1)
            for leaver in leavers:
                if leaver != place:
                    rates[n, index[target, place - (leaver < place)]] += rate / len(leavers)
                elif event == "picked":
                    served[n] += rate
    for state, chance in chances.items():
        for rate, event, who, _, target in found[state]:
            direct += chance * rate * (who == i and event == "routed")
            if who == i and event == "joined":
                joined[index[target, target[1][i]]] += chance * rate
    ever = np.linalg.solve(-rates, served)
    late = joined @ expm(rates * system.answer_within[i]) @ ever if index else 0.0
    flow = direct + joined @ ever
    with np.errstate(invalid="ignore"):
        return joined @ np.linalg.solve(-rates, ever) / flow, (flow - late) / system.arrival_rates[i]
