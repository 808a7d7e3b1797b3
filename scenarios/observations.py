"""The six observations of Gurumurthi and Benjaafar (2004), recomputed exactly and plotted.

    python -m flexdesign.scenarios.observations [FILE.png]

We worked from the paper's text and tables, without its figures. Each function says which settings are the paper's and
which are ours, so only Observation 1 can be compared digit by digit. The paper's bound b is waiting_room = b − 1.
"""

import sys
from collections.abc import Sequence
from dataclasses import dataclass
from textwrap import fill
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

import flexdesign as fd

if TYPE_CHECKING:
    from matplotlib.figure import Figure

PRIORITIES = {"route": "priority", "pick": "priority"}
LONGEST_QUEUE = {"route": "priority", "pick": "longest-queue"}
LOADS = (0.6, 0.9, 1.2)


@dataclass(frozen=True)
class Panel:
    title: str
    x_label: str
    y_label: str
    x: Sequence[float]
    lines: dict[str, list[float]]


def throughput(demand: ArrayLike, matrix: ArrayLike, rates: ArrayLike | None = None, **keys: Any) -> float:
    keys = {"waiting_rooms": 1, **keys}
    rates = np.ones(np.shape(matrix)[1]) if rates is None else rates
    return fd.evaluate(fd.Scenario.from_arrays(demand, rates, matrix, **keys), "ctmc").throughput


def steps(size: int) -> np.ndarray:
    """How far round the ring each server is from each class's own."""
    return (np.arange(size) - np.arange(size)[:, None]) % size


def on_ring(demand: ArrayLike, matrix: np.ndarray) -> float:
    """The paper's SP-LQF policy. The order of the servers is ours: a class's own first, then round the ring."""
    return throughput(demand, matrix, route_ranks=1 + steps(len(matrix)), policy=LONGEST_QUEUE)


def more_links_can_hurt() -> Panel:
    """Observation 1. The rates and priorities are the paper's, and the links are those that give its Table 2(a)."""
    matrix = fd.chain(5)
    matrix[0, 1] = matrix[4, 0] = False
    order = np.tile(np.arange(1, 6), (5, 1))
    values = []
    for i in range(5):
        matrix[i, 0] = True
        demand = [5, 1.25, 0.75, 0.5, 0.25]
        values.append(throughput(demand, matrix, route_ranks=order, pick_ranks=6 - order.T, policy=PRIORITIES))
    lines = {"computed": values, "Table 2(a)": [3.3126, 3.24869, 3.21178, 3.1907, 3.16914]}
    return Panel("1. More links can lower throughput", "Classes linked to server 1", "Throughput", range(1, 6), lines)


def chains_give_most() -> Panel:
    """Observation 2. Six classes, six servers of rate 1 and b = 2 are the paper's. The loads are ours."""
    lines = {f"load {load}": [on_ring([load] * 6, fd.chain(6, order=k)) for k in range(1, 7)] for load in LOADS}
    return Panel("2. Each order of chaining adds less", "Order of the chain", "Throughput", range(1, 7), lines)


def last_link_gives_most() -> Panel:
    """The remark under Observation 2, on the same system, as the first chain is built link by link."""
    matrices = [steps(6) < 1 + (np.arange(6) < linked)[:, None] for linked in range(7)]
    lines = {f"load {load}": list(np.diff([on_ring([load] * 6, matrix) for matrix in matrices])) for load in LOADS}
    return Panel("2. The link that closes the chain adds most", "Link added", "Gain in throughput", range(1, 7), lines)


def balance_is_best() -> Panel:
    """Observation 3, on the system of Observation 2. The four ways to share 12 links among the classes are ours."""
    shares = np.array([[2, 2, 2, 2, 2, 2], [3, 2, 2, 2, 2, 1], [4, 2, 2, 2, 1, 1], [6, 2, 1, 1, 1, 1]])
    values = {load: np.array([on_ring([load] * 6, steps(6) < own[:, None]) for own in shares]) for load in LOADS}
    lines = {f"load {load}": list(100 * (own / own[0] - 1)) for load, own in values.items()}
    title = "3. With even rates, even flexibility is best"
    return Panel(title, "Links of the most flexible class", "Throughput against the chain (%)", [2, 3, 4, 6], lines)


def uneven_demand_wants_uneven_links() -> Panel:
    """Observation 4. Four classes and V from 1 to 5 are the paper's. Load 0.9 and the unchained design are ours."""
    unchained = np.eye(4, dtype=bool)
    unchained[0] = unchained[1, 2] = True
    ratios = np.linspace(1, 5, 9).tolist()
    lines = {
        name: [on_ring(3.6 * np.array([ratio, 1, 1, 1]) / (ratio + 3), matrix) for ratio in ratios]
        for name, matrix in (("chain", fd.chain(4)), ("class 1 on every server", unchained))
    }
    return Panel("4. Uneven demand can favour uneven links (8 each)", "V = λ1 / λ2", "Throughput", ratios, lines)


def policy_matters_in_between() -> Panel:
    """Observation 5. Three classes, three servers, V and the rules are the paper's. Pooling and the loads are ours."""
    ratios, order = [1, 1.5, 2, 3, 4, 6, 8, 12, 16, 24], np.tile(np.arange(1, 4), (3, 1))

    def gap(load: float, ratio: float) -> float:
        demand = 3 * load * np.array([ratio**2, ratio, 1]) / (ratio**2 + ratio + 1)
        busiest_first, busiest_last = (
            throughput(demand, fd.pooled(3), route_ranks=order, pick_ranks=ranks, policy=PRIORITIES)
            for ranks in (order.T, 4 - order.T)
        )
        return busiest_first - busiest_last

    lines = {f"load {load}": [gap(load, ratio) for ratio in ratios] for load in LOADS}
    title = "5. Priorities matter most at middling asymmetry"
    return Panel(title, "V = λ1 / λ2 = λ2 / λ3", "Gain from serving class 1 first", ratios, lines)


def informed_policies_win(asymmetry: str) -> Panel:
    """Observation 6, at the paper's A1 or A4, load 1.8 and b = 3, over its 21 designs. Ties are split evenly: ours."""
    rising = 0.1 + 0.45 * np.arange(5)
    demand, rates = 1.8 * rising[::-1], rising if asymmetry == "A1" else rising[::-1]
    matrices = [np.eye(5, dtype=bool)]
    for i, step in [(i, 1) for i in range(5)] + [(i, step) for i in range(5) for step in (2, 3, 4)]:
        matrices.append(matrices[-1].copy())
        matrices[-1][i, (i + step) % 5] = True
    lines = {
        name: [throughput(demand, matrix, rates, waiting_rooms=2, policy={"name": name}) for matrix in matrices]
        for name in ("H1", "H2", "H3", "H4")
    }
    return Panel(f"6. Policies across designs, rates {asymmetry}", "Design", "Throughput", range(1, 22), lines)


def panels() -> list[Panel]:
    first = [more_links_can_hurt, chains_give_most, last_link_gives_most, balance_is_best]
    rest = [uneven_demand_wants_uneven_links, policy_matters_in_between]
    return [make() for make in first + rest] + [informed_policies_win(asymmetry) for asymmetry in ("A1", "A4")]


def plot(found: Sequence[Panel]) -> "Figure":
    from matplotlib.figure import Figure
    from matplotlib.ticker import MaxNLocator

    figure = Figure(figsize=(16, 8), layout="constrained")
    for axes, panel in zip(figure.subplots(2, 4).flat, found, strict=False):
        for (name, values), style in zip(panel.lines.items(), ("o-", "s--", "^-.", "x:"), strict=False):
            axes.plot(panel.x, values, style, label=name, markersize=4)
        axes.set(title=fill(panel.title, 36), xlabel=panel.x_label, ylabel=panel.y_label)
        axes.xaxis.set_major_locator(MaxNLocator(6, integer=True))
        axes.grid(alpha=0.3)
        axes.legend()
    return figure


if __name__ == "__main__":
    path = sys.argv[1] if len(sys.argv) > 1 else "observations.png"
    plot(panels()).savefig(path, dpi=110)
    print(f"Wrote {path}")
