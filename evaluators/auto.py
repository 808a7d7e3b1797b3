"""Which evaluator to use: the cheapest exact one that fits, else the simulator."""

from dataclasses import replace
from importlib import import_module

import numpy as np

from flexdesign.evaluators.assumptions import steady_state
from flexdesign.evaluators.own import OwnEvaluator, OwnModel
from flexdesign.evaluators.protocol import SCALING_METHODS as SCALING_METHODS
from flexdesign.evaluators.protocol import WITHOUT_STABILITY, Evaluator, Settings
from flexdesign.evaluators.stability.verdict import stability
from flexdesign.model.errors import MethodError, require_choice
from flexdesign.model.measures import Measures, joined
from flexdesign.model.notes import Note
from flexdesign.model.scenario import Scenario
from flexdesign.model.stability import unconnected_parts
from flexdesign.model.system import System

# Each method's module, which is imported on first use.
METHODS = {
    "ctmc": "ctmc.evaluator",
    "fcfs": "fcfs.evaluator",
    "ordered": "ordered.evaluator",
    "loss": "loss.evaluator",
    "heavy-traffic": "heavy_traffic.evaluator",
    "caldentey-kaplan": "caldentey_kaplan",
    "light-traffic": "light_traffic",
    "fluid": "fluid.evaluator",
    "allocation": "allocation.evaluator",
    "simulation": "simulation.evaluator",
}
EXACT_METHODS = ("fcfs", "loss", "ordered", "ctmc")
AFFORDABLE = Settings.affordable
# Past this estimate, in seconds, unconnected parts are solved apart.
_WORTH_SPLITTING = 0.1

Method = str | Evaluator | OwnModel


def evaluator_named(name: str) -> Evaluator:
    require_choice("method", name, ("auto", *METHODS))
    return import_module(f"flexdesign.evaluators.{METHODS[name]}").EVALUATOR


def settled(scenario: Scenario, method: Method) -> tuple[Scenario, Method]:
    """The scenario and the method, made to agree on whether this is allocation. A named method overrides the file's."""
    if method == "auto":
        return scenario, scenario.method
    stated = "allocation" if method == "allocation" else "auto"
    return scenario if scenario.method == stated else scenario.model_copy(update={"method": stated}), method


def choose(
    system: System, method: Method = "auto", needs: frozenset[str] = frozenset(), affordable: float = AFFORDABLE
) -> Evaluator:
    """The evaluator for this system that gives the measures in `needs`. Raises a MethodError if `method` cannot."""
    if method == "auto":
        return cheapest_exact(system, needs, affordable) or choose(system, "simulation")
    evaluator = evaluator_named(method) if isinstance(method, str) else method
    if not isinstance(evaluator, Evaluator):
        evaluator = OwnEvaluator(evaluator)
    if reason := _obstacle(evaluator, system, needs):
        advice = "" if evaluator.name in ("simulation", "allocation") else ' The method "auto" picks one that does.'
        raise MethodError(f'The method "{evaluator.name}" does not fit: {reason}.{advice}')
    return evaluator


def _obstacle(evaluator: Evaluator, system: System, needs: frozenset[str]) -> str | None:
    if reason := (evaluator.name != "simulation" and steady_state(system)) or evaluator.misfit(system):
        return reason
    missing = needs - evaluator.gives(system)
    return f"it cannot give {', '.join(sorted(missing))} here" if missing else None


def cheapest_exact(system: System, needs: frozenset[str], affordable: float = AFFORDABLE) -> Evaluator | None:
    fitting = [one for one in map(evaluator_named, EXACT_METHODS) if not one.misfit(system)]
    priced = [(one.cost(system).seconds, k) for k, one in enumerate(fitting) if needs <= one.gives(system)]
    return fitting[min(priced)[1]] if priced and min(priced)[0] <= affordable else None


def measure(system: System, method: Method, settings: Settings) -> Measures:
    """One design's measures. Under "auto" they are as exact as is affordable, and a simulation says why it is one."""
    method = "simulation" if method == "auto" and system.day else method
    evaluator = None if method == "auto" else choose(system, method)
    if evaluator and evaluator.name in WITHOUT_STABILITY:
        return evaluator.measure(system, settings)
    verdict = stability(system)
    verdict.require()
    found = evaluator.measure(system, settings) if evaluator else _as_exact_as_affordable(system, settings)
    return replace(found, warnings=(*verdict.warnings, *found.warnings)) if verdict.warnings else found


def _as_exact_as_affordable(system: System, settings: Settings) -> Measures:
    needs = settings.needs - {"served_wait"} - ({"service_level"} if np.isnan(system.answer_within).all() else set())
    whole = cheapest_exact(system, needs, settings.affordable)
    if (not whole or whole.cost(system).seconds > _WORTH_SPLITTING) and (
        parts := _exact_in_parts(system, needs, settings)
    ):
        return parts
    if whole:
        return whole.measure(system, settings)
    simulated = choose(system, "simulation").measure(system, settings)
    return replace(simulated, warnings=(_why_simulated(system, needs), *simulated.warnings))


def _why_simulated(system: System, needs: frozenset[str]) -> Note:
    """Names the exact method that comes nearest, and what keeps it out."""
    rooms = system.rooms[system.arrival_rates > 0]
    endless = system.persistent_rates.any()
    nearest = evaluator_named(
        "fcfs" if endless else "loss" if not rooms.any() and "longest-idle" in system.rules else "ctmc"
    )
    reason = _obstacle(nearest, system, needs) or f"it would take about {nearest.cost(system).seconds:.2g} s"
    return Note("simulated", f'Simulated, because no exact method fits. The nearest is "{nearest.name}", but {reason}.')


def _exact_in_parts(system: System, needs: frozenset[str], settings: Settings) -> Measures | None:
    """Unconnected parts, each by its own exact method, if every part has one."""
    groups = unconnected_parts(system)
    if len(groups) < 2 or np.isfinite(system.capacity):
        return None
    chosen = []
    for group in groups:
        part = system.part(*group)
        if not (evaluator := cheapest_exact(part, needs, settings.affordable / len(groups))):
            return None
        chosen.append((evaluator, part))
    return joined([evaluator.measure(part, settings) for evaluator, part in chosen], groups, system.shape)
