"""The birth-death chain of a pooled queue."""

import numpy as np

from flexdesign.evaluators.jit.decorators import kernel
from flexdesign.model.arrays import Bools, Floats, Ints

# Past this many waiting, the rates of a pooled queue are held constant, which only loosens its limits.
DEEPEST_QUEUE = 400


@kernel
def birth_death(
    rates: Floats,
    order: Ints,
    counts: Floats,
    pools: Bools,
    joining: Floats,
    places: Floats,
    impatience: Floats,
    capacity: float,
    out: Floats,
) -> None:
    """Solve the pooled queue of each pair of sets, one level at a time, at a cost of its servers plus its places.

    As in the recurrence for Erlang B, `top` is the chance of the highest level of the chain cut off there, so nothing
    overflows. The rest of an endless chain is geometric.
    """
    for b in range(len(rates)):
        for t in range(len(pools)):
            servers = 0.0
            for j in range(len(counts)):
                if pools[t, j] and rates[b, j] > 0:
                    servers += counts[j]
            level, top, speed, served, queue, busy = 0.0, 1.0, 0.0, 0.0, 0.0, 1.0
            k, j, unused = -1, 0, 0.0
            while level < capacity and level < servers + places[b] and joining[b, -1] > 0:
                arrivals = joining[b, int(min(servers + places[b] - level, joining.shape[1])) - 1]
                waiting = max(level + 1 - servers, 0.0)
                if waiting == 0:
                    while unused == 0:
                        k += 1
                        j = order[b, k]
                        unused = counts[j] if pools[t, j] else 0.0
                    unused -= 1
                    speed += rates[b, j]
                leaving = speed + impatience[b] * waiting
                steady = impatience[b] == 0 and places[b] == np.inf and capacity == np.inf
                if waiting > 0 and (steady or leaving == 0 or waiting > DEEPEST_QUEUE or top < 1e-18):
                    tail = top * arrivals / (top * arrivals + leaving - arrivals) if leaving > arrivals else 1.0
                    served += tail * (speed - served)
                    if steady:
                        queue = tail * leaving / (leaving - arrivals) if leaving > arrivals else np.inf
                        busy += tail * (1 - busy)
                    break
                level += 1
                top = top * arrivals / (top * arrivals + leaving)
                served += top * (speed - served)
                queue += top * (waiting - queue)
                busy = top if waiting == 0 else busy + top * (1 - busy)
            out[0, b, t], out[1, b, t], out[2, b, t] = served, queue, busy
