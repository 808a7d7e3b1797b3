"""A user's own model, given as a function, behind the evaluator protocol."""

from collections.abc import Callable, Mapping

import numpy as np
from numpy.typing import ArrayLike

from flexdesign.evaluators.protocol import ALL_MEASURES, Cost, Settings
from flexdesign.model.errors import InputError, require_choice
from flexdesign.model.measures import CLASS_MEASURES, Measures
from flexdesign.model.restate import single_case_of
from flexdesign.model.scenario import Scenario
from flexdesign.model.system import System

OwnModel = Callable[[Scenario], Mapping[str, ArrayLike]]


class OwnEvaluator:
    """Wraps a function from a scenario to `flows` and any per-class measures. Nothing is known of its accuracy."""

    exact = False

    def __init__(self, model: OwnModel) -> None:
        if not callable(model):
            raise InputError(f"method must be a method's name or a function, not {model!r}.")
        self.model = model
        self.name: str = getattr(model, "__name__", type(model).__name__)

    def misfit(self, system: System) -> str | None:
        return None

    def cost(self, system: System) -> Cost:
        return Cost(seconds=0.002)

    def gives(self, system: System) -> frozenset[str]:
        return ALL_MEASURES

    def measure(self, system: System, settings: Settings) -> Measures:
        answer = self.model(single_case_of(system))
        if not isinstance(answer, Mapping) or "flows" not in answer:
            raise InputError(f'The method {self.name} must return a dict with "flows" (classes × pools).')
        arrays = {key: np.asarray(value, dtype=float) for key, value in answer.items()}
        for key, array in arrays.items():
            require_choice(f"The method {self.name}'s key", key, ("flows", *CLASS_MEASURES))
            shape = system.shape if key == "flows" else system.shape[:1]
            if array.shape != shape:
                raise InputError(f"The method {self.name} returned {key} of shape {array.shape}, not {shape}.")
        if settings.needs != ALL_MEASURES and (missing := settings.needs - arrays.keys()):
            raise InputError(f"The method {self.name} must return {', '.join(sorted(missing))}, which the goals need.")
        return Measures.of(self.name, False, system.arrival_rates, arrays.pop("flows"), (), **arrays)
