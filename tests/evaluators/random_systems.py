"""Seeded random systems, in kinds on which several methods overlap."""

from dataclasses import replace

import numpy as np

from flexdesign.model.scenario import Scenario
from flexdesign.model.stability import tightest_cut
from flexdesign.model.system import System
from tests.support import random_matrix

KINDS = ("plain", "finite", "loss", "eligibility", "one class", "one queue", "overloaded")
ROUTES = ("longest-idle", "shortest-idle", "random", "fastest", "priority")
LAWS = ({"distribution": "deterministic"}, {"distribution": "gamma", "scv": 2}, {"distribution": "uniform", "scv": 0.2})


def random_system(kind, seed, edges=False):
    """A stable system of up to 4 classes and 3 pools. With `edges`, some demand, servers or links are missing."""
    generator = np.random.default_rng([KINDS.index(kind), seed])
    classes, pools = 1 if kind == "one class" else generator.integers(2, 5), generator.integers(1, 4)
    shared = kind in ("one class", "one queue") or (kind in ("loss", "eligibility") and generator.random() < 0.4)
    matrix = random_matrix(generator, classes, pools) | shared
    demand, counts = generator.uniform(0.3, 2, classes), generator.integers(1, 4, pools)
    rates = generator.choice([0.4, 1.0, 1.0, 1.7, np.e], pools)
    demand *= tightest_cut(matrix, demand, rates * counts).factor * generator.uniform(0.4, 0.8)
    times = generator.choice([0, 0.2, 1], classes)
    data = Scenario.from_arrays(demand, rates, matrix, counts=counts, answer_within=times).to_dict()
    _Features(generator, data).add(kind, shared)
    built = System.of(Scenario.from_dict(data))
    policy = data["policy"]
    ranks = generator.integers(1, 4, (2, 1 if shared else classes, pools)) * np.ones((classes, 1))
    ranked = {
        f"{rule}_ranks": grid
        for rule, grid in zip(("route", "pick"), ranks, strict=True)
        if policy.get(rule) == "priority"
    }
    built = replace(built, **ranked)
    return _with_gaps(generator, built) if edges else built


class _Features:
    """Adds to a scenario's keys what makes it one of a kind."""

    def __init__(self, generator, data):
        self.generator, self.data = generator, data

    def pick(self, *choices):
        return choices[self.generator.integers(len(choices))]

    def each_class(self, key, *choices):
        for row in self.data["classes"]:
            row[key] = self.pick(*choices)

    def add(self, kind, shared):
        self.data["policy"] = {"route": self.pick(*ROUTES) if shared else "longest-idle"}
        getattr(self, kind.replace(" ", "_"))()

    def plain(self):
        pass

    def finite(self):
        rules = {"route": self.pick(*ROUTES[2:]), "pick": self.pick("priority", "longest-queue", "random")}
        self.data["policy"] = self.pick(rules, rules, {"name": self.pick("H1", "H2", "H3", "H4")})
        self.data["capacity"] = self.pick(None, None, 2, 6)
        self.each_class("waiting_room", 0, 1, 3, None if self.data["capacity"] else 2)
        self.each_class("patience", None, None, 0.8)
        self.each_class("balking", [], [], [], [0.2, 0.6])
        self.grow(self.pick(1, 2))

    def loss(self):
        self.each_class("waiting_room", 0)
        self.grow(1.5)
        for pool in self.data["servers"] if self.pick(True, False) else ():
            pool["service_time"] = {**self.pick(*LAWS), "mean": 1 / pool.pop("service_rate")}

    def eligibility(self):
        self.loss()
        self.each_class("eligibility", None, 0.3, 0.7, [0.5, 0.7, 0.8])

    def one_class(self):
        self.each_class("waiting_room", None, None, 0, 2, 5)
        self.each_class("balking", [], [], [0.3], [0, 0.5, 0.2], [0.1, 0.4, 1])
        self.one_queue()

    def one_queue(self):
        self.data["capacity"] = self.pick(None, None, 3, 10)
        self.each_class("patience", self.pick(None, 0.5, 4))

    def overloaded(self):
        self.each_class("patience", *self.pick([2], [1, 3], [{**law, "mean": 2} for law in LAWS[1:]]))
        self.grow(2.5)

    def grow(self, factor):
        for row in self.data["classes"]:
            row["arrival_rate"] *= factor


def _with_gaps(generator, built):
    classes, pools = built.shape
    built = built.with_matrix(built.matrix & (generator.random(built.shape) > 0.15))
    built = built.with_counts(built.counts * (generator.random(pools) > 0.2))
    demand = built.arrival_rates * (generator.random(classes) > 0.2)
    endless = built.persistent_rates > 0
    demand[endless & ~built.links.any(axis=1)] = 0
    factor = tightest_cut(built.links, demand * endless, built.pool_rates * built.counts).factor
    return built.with_demand(demand * np.where(endless, min(1, 0.8 * factor), 1))
