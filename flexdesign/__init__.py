"""Who should be able to serve whom, and with which priorities?

The names in `__all__` are the public interface. They load on first use, which keeps start-up quick.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from flexdesign.evaluators.evaluate import evaluate as evaluate
    from flexdesign.model.scenario import Scenario as Scenario

_HOMES = {
    "evaluators.evaluate": ("evaluate",),
    "model.errors": (
        "FlexdesignError",
        "InputError",
        "MethodError",
        "NoAnswerError",
        "UnstableError",
        "InfeasibleError",
    ),
    "model.evaluation": ("Evaluation",),
    "model.families": ("chain", "dedicated", "pooled"),
    "model.scenario": ("Scenario",),
    "files.loading": ("load",),
    "files.saving": ("save",),
    "search.check": ("check",),
    "search.compare": ("compare",),
    "search.design": ("design",),
    "search.staff": ("staff",),
}
_HOME_OF = {name: home for home, names in _HOMES.items() for name in names}


def __getattr__(name: str) -> Any:
    if name not in _HOME_OF:
        raise AttributeError(f"module 'flexdesign' has no attribute {name!r}")
    return getattr(import_module(f"flexdesign.{_HOME_OF[name]}"), name)
