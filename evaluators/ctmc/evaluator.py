"""The continuous-time Markov chain of Gurumurthi and Benjaafar (2004), for any matrix, with pools and abandonment."""

import threading
from dataclasses import replace
from functools import lru_cache

import numpy as np

from flexdesign.evaluators import assumptions
from flexdesign.evaluators.ctmc.arrays import (
    ABANDONED_EARLY,
    PICKED,
    PICKED_IN_TIME,
    QUEUE,
    QUEUE_SERVED,
    Model,
    Workspace,
)
from flexdesign.evaluators.ctmc.kernels import batch
from flexdesign.evaluators.ctmc.part import TAGGED_MEASURES, Part, blank, model_of, own_design, run, stack_of
from flexdesign.evaluators.ctmc.size import abandon_rates, finite_rooms, first_cut
from flexdesign.evaluators.denominators import LEAST_SHARE, over_those_counted
from flexdesign.evaluators.protocol import ALL_MEASURES, Cost, Settings
from flexdesign.model.arrays import Bools, Floats, plain, ratio
from flexdesign.model.errors import MethodError
from flexdesign.model.measures import Measures
from flexdesign.model.notes import Note
from flexdesign.model.system import Designs, System

# Designs up to this size are solved in one compiled call, in a workspace that each thread keeps.
SMALL_STATES = 50_000
SMALL_EDGES = 8 * SMALL_STATES
# Past these estimates, in seconds, a measure that follows one customer is not offered.
TAGGED_SECONDS = {"served_wait": 10.0, "service_level": 60.0}

_thread = threading.local()


class MarkovChain:
    name = "ctmc"
    exact = True

    def misfit(self, system: System) -> str | None:
        return _broken_assumption(system) or next(filter(None, (part.size.refusal() for part in _parts(system))), None)

    def cost(self, system: System) -> Cost:
        parts, tagged = _parts(system), _tagged(system, self.gives(system))
        seconds = sum(part.likely_size.seconds + sum(map(part.tagged_seconds, sorted(tagged))) for part in parts)
        if any(part.likely_size.refusal() for part in parts):
            seconds = max(seconds, 1e4)
        return Cost(min(2e-4 + seconds, 1e9), max(part.size.memory for part in parts))

    def batch_cost(self, system: System) -> Cost | None:
        if _broken_assumption(system):
            return None
        typical = system.with_matrix(_sparse_design(system.links))
        if self.misfit(typical):
            return None
        parts = _parts(typical)
        seconds = sum(part.likely_size.seconds for part in parts) + (0 if _model(system) else 1e-3)
        if "service_level" in _tagged(system, self.gives(system)):
            seconds += 1e-3 + sum(part.tagged_seconds("service_level") for part in parts)
        return Cost(seconds, max(part.size.memory for part in parts))

    def gives(self, system: System) -> frozenset[str]:
        return ALL_MEASURES - {
            measure
            for measure in _tagged(system, ALL_MEASURES)
            if sum(part.tagged_seconds(measure) for part in _parts(system)) > TAGGED_SECONDS[measure]
        }

    def measure(self, system: System, settings: Settings) -> Measures:
        return self._measure(system, own_design(system), settings, passing_over=False)[0]

    def measure_many(self, system: System, designs: Designs, settings: Settings) -> Measures:
        """A design can have more states than `system` has. One that is out of reach is NaN, with a warning."""
        return self._measure(system, designs, settings, passing_over=True)

    def ceilings(self, system: System, designs: Designs, weights: Floats, floors: Floats) -> Floats:
        """Infinite for a design too large for the small workspace, and where a queue has to be cut."""
        ceilings = np.full(len(designs), np.inf)
        if model := _model(system):
            weights = plain(np.broadcast_to(weights, system.shape))
            floors = plain(np.broadcast_to(floors, len(designs)))
            batch.bound_designs(model, stack_of(designs), *_workspace(system.shape), weights, floors, ceilings)
        return ceilings

    def _measure(self, system: System, designs: Designs, settings: Settings, passing_over: bool) -> Measures:
        asked = _tagged(system, settings.needs)
        tagged = asked and asked & self.gives(system)
        model, work = _model(system), _workspace(system.shape)
        flows, totals, solved = run(model, designs, work) if model and not tagged else blank(designs)
        warnings = [
            Note("too-large", f"The chain is too large to give {measure} exactly.")
            for measure in sorted(asked - tagged)
        ]
        for k in np.flatnonzero(~solved):
            flows[k] = totals[k] = 0
            try:
                for part in Part.all_of(system.design(designs, int(k))):
                    flows[k][np.ix_(part.classes, part.pools)], totals[k][:, part.classes] = part.solve(tagged, work)
            except MethodError:
                if not passing_over:
                    raise
                flows[k] = totals[k] = np.nan
                warnings.append(Note("passed-over", 'Designs that the method "ctmc" does not fit were passed over.'))
        measures = _measures(system, np.maximum(flows, 0), np.maximum(totals, 0), tagged)
        if not warnings:
            return measures
        exact = not np.isnan(flows).any()
        return replace(measures, exact=exact, warnings=(*measures.warnings, *dict.fromkeys(warnings)))


def _broken_assumption(system: System) -> str | None:
    return assumptions.first_broken(
        system,
        *assumptions.MEMORYLESS,
        _memoryless_policy,
        assumptions.random_ties,
        assumptions.no_delays,
        assumptions.no_waiting_ranks,
        _bounded_queues,
    )


def _memoryless_policy(system: System) -> str | None:
    if system.route_matters and system.route != "priority":
        return f'it needs route = "priority", "fastest", "fewest-skills" or "random", not "{system.route}"'
    if system.pick_matters and system.pick == "fcfs":
        return 'it needs pick = "priority", "longest-queue" or "random", not "fcfs"'
    return None


def _bounded_queues(system: System) -> str | None:
    name = assumptions.first_class(system, np.isinf(finite_rooms(system)) & ~system.abandons)
    return name and f"it needs a waiting room, a capacity or a patience to bound each queue, and {name} has none"


def _tagged(system: System, needs: frozenset[str]) -> frozenset[str]:
    """Those of `needs` that take a tagged customer in this system."""
    if not needs & TAGGED_MEASURES:
        return frozenset()
    waits = system.rooms > 0
    takes = {"served_wait": system.abandons & waits, "service_level": (system.answer_within >= 0) & waits}
    return frozenset(measure for measure in needs & TAGGED_MEASURES if takes[measure].any())


def _sparse_design(links: Bools) -> Bools:
    """Each class and each pool with its two links nearest to the diagonal, going round."""
    classes, pools = links.shape
    distance = (np.arange(pools) / pools - np.arange(classes)[:, None] / classes + 1e-9) % 1
    distance = np.where(links, distance, np.inf)
    return links & ((distance.argsort(axis=0).argsort(axis=0) < 1) | (distance.argsort(axis=1).argsort(axis=1) < 2))


@lru_cache(maxsize=8)
def _parts(system: System) -> list[Part]:
    return Part.all_of(system)


@lru_cache(maxsize=8)
def _model(system: System) -> Model | None:
    """None if a queue has to be cut, which each design must check for itself."""
    rooms = finite_rooms(system)
    uncut = np.isfinite(rooms).all() and (not system.abandons.any() or (first_cut(system) == rooms).all())
    return model_of(system, rooms) if uncut else None


def _workspace(shape: tuple[int, int]) -> Workspace:
    if getattr(_thread, "shape", None) != shape:
        _thread.work = Workspace.empty(shape, SMALL_STATES, SMALL_EDGES, SMALL_STATES, SMALL_STATES)
        _thread.shape = shape
    return _thread.work


def _measures(system: System, flows: Floats, totals: Floats, tagged: frozenset[str]) -> Measures:
    """The rest follows from the balance of each queue and Little's law."""
    queue, picked, served = totals[:, QUEUE], totals[:, PICKED], flows.sum(axis=-1)
    abandoning = queue * abandon_rates(system)
    admitted, per_arrival = served + abandoning, ratio(1.0, system.arrival_rates)
    never_lost = np.isinf(finite_rooms(system)) & [not chances for chances in system.balking]
    rare = (queue > 0) & (admitted * per_arrival < LEAST_SHARE)
    wait = served_wait = np.where(rare, np.nan, ratio(queue, admitted))
    if (leaves := system.abandons & (system.rooms > 0)).any():
        told = ratio(totals[:, QUEUE_SERVED], served) if "served_wait" in tagged else np.nan
        rare |= (unsure := leaves & (served * per_arrival < LEAST_SHARE)) & (served > 0)
        served_wait = np.where(leaves, np.where(unsure, np.nan, told), wait)
    answered = (system.answer_within >= 0) & ((system.rooms == 0) | ("service_level" in tagged))
    measures = Measures.of(
        "ctmc",
        True,
        system.arrival_rates,
        flows,
        [
            Note(
                "too-few-served",
                f"Under one in a million customers of {system.class_names[i]} is served, too few to tell their wait.",
            )
            for i in np.flatnonzero(rare.any(axis=0))
        ],
        loss_probability=np.maximum(1 - admitted * per_arrival, 0) * ~never_lost,
        abandon_probability=np.minimum(abandoning * per_arrival, 1),
        delay_probability=np.minimum((picked + abandoning) * per_arrival, 1),
        mean_queue=queue,
        mean_wait=wait,
        served_wait=served_wait,
        service_level=np.where(
            answered, np.clip((served - picked + totals[:, PICKED_IN_TIME]) * per_arrival, 0, 1), np.nan
        ),
    )
    return over_those_counted(system, measures, totals[:, ABANDONED_EARLY] * np.nan_to_num(per_arrival))


EVALUATOR = MarkovChain()
