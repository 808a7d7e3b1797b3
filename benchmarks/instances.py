"""A seeded family of design problems: six kinds, each in four sizes, with uneven rates and loads from 0.7 to 1.2."""

from collections.abc import Callable

import numpy as np

import flexdesign as fd

Generator = np.random.Generator


def _rates(generator: Generator, classes: int, pools: int, load: float) -> tuple[np.ndarray, np.ndarray]:
    service = generator.uniform(0.5, 2.0, pools).round(2)
    demand = generator.lognormal(0, 0.6, classes)
    return (demand * load * service.sum() / demand.sum()).round(3), service


def _pooled_wait(arrivals: np.ndarray, service: np.ndarray) -> float:
    return fd.evaluate(fd.Scenario.from_arrays(arrivals, service)).mean_wait


def _throughput(generator: Generator, n: int, m: int) -> fd.Scenario:
    """Finite rooms, a link budget."""
    arrivals, service = _rates(generator, n, m, generator.uniform(0.85, 1.2))
    policy, design = {"route": "random", "pick": "longest-queue"}, {"max_links": n + m - 1}
    return fd.Scenario.from_arrays(arrivals, service, fd.dedicated(n, m), waiting_rooms=1, policy=policy, design=design)


def _payoff_rate(generator: Generator, n: int, m: int) -> fd.Scenario:
    """Finite rooms, two skills a pool."""
    arrivals, service = _rates(generator, n, m, generator.uniform(0.85, 1.2))
    return fd.Scenario.from_arrays(
        arrivals,
        service,
        fd.dedicated(n, m),
        waiting_rooms=1,
        payoffs=generator.integers(1, 10, (n, m)),
        policy={"route": "fastest", "pick": "random"},
        design={"objective": "payoff-rate", "max_skills": 2},
    )


def _profit(generator: Generator, n: int, m: int) -> fd.Scenario:
    """A loss system in which links cost money."""
    arrivals, service = _rates(generator, n, m, generator.uniform(0.7, 1.1))
    return fd.Scenario.from_arrays(
        arrivals,
        service,
        fd.dedicated(n, m),
        waiting_rooms=0,
        payoffs=generator.integers(5, 15, (n, m)),
        link_costs=generator.uniform(0.2, 1.2, (n, m)).round(2),
        policy={},
        design={"objective": "profit"},
    )


def _fcfs(objective: str) -> Callable[[Generator, int, int], fd.Scenario]:
    """Unlimited queues: payoff or the fewest links under a limit on waiting, or the least wait for a link budget."""

    def build(generator: Generator, n: int, m: int) -> fd.Scenario:
        arrivals, service = _rates(generator, n, m, generator.uniform(0.7, 0.93))
        limit = {"max_mean_wait": round(2.5 * _pooled_wait(arrivals, service), 3)}
        design = {"objective": objective, **({"max_links": n + m} if objective == "wait" else limit)}
        payoffs = generator.integers(1, 20, (n, m)) if objective == "payoff" else None
        return fd.Scenario.from_arrays(arrivals, service, payoffs=payoffs, policy={}, design=design)

    return build


_CHAIN_SIZES = ((5, 5), (6, 5), (6, 6), (7, 7))
_PRODUCT_SIZES = ((6, 5), (8, 6), (10, 8), (14, 10))
_KINDS = {
    "throughput": (_throughput, _CHAIN_SIZES),
    "payoff-rate": (_payoff_rate, _CHAIN_SIZES),
    "profit": (_profit, _PRODUCT_SIZES),
    "payoff": (_fcfs("payoff"), _PRODUCT_SIZES),
    "wait": (_fcfs("wait"), _PRODUCT_SIZES),
    "links": (_fcfs("links"), _PRODUCT_SIZES),
}
NAMES = tuple(f"{kind}-{n}x{m}" for kind, (_, sizes) in _KINDS.items() for n, m in sizes)


def instance(name: str) -> fd.Scenario:
    kind, size = name.rsplit("-", 1)
    n, m = map(int, size.split("x"))
    return _KINDS[kind][0](np.random.default_rng([list(_KINDS).index(kind), n, m]), n, m)


def large(objective: str = "wait", links: int = 130) -> fd.Scenario:
    """60 classes and 40 pools of 1,000 servers in all, at load 0.92. Today's design is the long chain."""
    generator = np.random.default_rng(60)
    counts = 5 + generator.multinomial(800, generator.dirichlet(np.full(40, 3.0)))
    service = generator.uniform(0.7, 1.4, 40).round(2)
    demand = generator.lognormal(0, 0.7, 60)
    arrivals = (demand * 0.92 * (counts * service).sum() / demand.sum()).round(3)
    keys = {
        "wait": {"design": {"objective": "wait", "max_links": links}},
        "throughput": {"patience": 1.0, "design": {"objective": "throughput", "max_links": links, "max_loss": 0.1}},
        "payoff": {
            "payoffs": generator.integers(1, 20, (60, 40)),
            "design": {"objective": "payoff", "max_links": links, "max_mean_wait": 0.25},
        },
    }
    return fd.Scenario.from_arrays(arrivals, service, fd.chain(60, 40), counts=counts, policy={}, **keys[objective])
