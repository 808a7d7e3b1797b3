"""Who should be able to serve whom, and with which priorities?

The names in `__all__` are the public interface. They load on first use, which keeps start-up quick.
"""

import time
from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    import flexdesign.plots as plots
    from flexdesign.evaluators.evaluate import evaluate
    from flexdesign.files.examples import example
    from flexdesign.files.loading import load
    from flexdesign.files.saving import save
    from flexdesign.model.errors import (
        FlexdesignError,
        InfeasibleError,
        InputError,
        MethodError,
        NoAnswerError,
        UnstableError,
    )
    from flexdesign.model.evaluation import Evaluation
    from flexdesign.model.families import chain, dedicated, pooled
    from flexdesign.model.scenario import Scenario
    from flexdesign.reports.export import export
    from flexdesign.reports.html import report
    from flexdesign.search.check import Check, check
    from flexdesign.search.compare import compare
    from flexdesign.search.comparison import Comparison
    from flexdesign.search.design import design
    from flexdesign.search.recommendation import Design
    from flexdesign.search.resilience import resilience
    from flexdesign.search.resilience_result import Resilience
    from flexdesign.search.staff import staff
    from flexdesign.search.staffing import Staffing
    from flexdesign.search.tradeoff import Tradeoff, tradeoff

_imported_at = time.time()  # a file that changes later may not be the code that runs, so its kernels are not cached
__version__ = "0.1.0"
__all__ = [
    "Check",
    "Comparison",
    "Design",
    "Evaluation",
    "FlexdesignError",
    "InfeasibleError",
    "InputError",
    "MethodError",
    "NoAnswerError",
    "Resilience",
    "Scenario",
    "Staffing",
    "Tradeoff",
    "UnstableError",
    "chain",
    "check",
    "compare",
    "dedicated",
    "design",
    "evaluate",
    "example",
    "export",
    "load",
    "plots",
    "pooled",
    "report",
    "resilience",
    "save",
    "staff",
    "tradeoff",
]

_HOMES = {
    "evaluators.evaluate": ("evaluate",),
    "files.examples": ("example",),
    "files.loading": ("load",),
    "files.saving": ("save",),
    "model.errors": tuple(name for name in __all__ if name.endswith("Error")),
    "model.evaluation": ("Evaluation",),
    "model.families": ("chain", "dedicated", "pooled"),
    "model.scenario": ("Scenario",),
    "reports.export": ("export",),
    "reports.html": ("report",),
    "search.check": ("Check", "check"),
    "search.compare": ("compare",),
    "search.comparison": ("Comparison",),
    "search.design": ("design",),
    "search.recommendation": ("Design",),
    "search.resilience": ("resilience",),
    "search.resilience_result": ("Resilience",),
    "search.staff": ("staff",),
    "search.staffing": ("Staffing",),
    "search.tradeoff": ("Tradeoff", "tradeoff"),
}
_HOME_OF = {name: home for home, names in _HOMES.items() for name in names}

if not TYPE_CHECKING:

    def __getattr__(name: str) -> Any:
        if name == "plots":
            return import_module("flexdesign.plots")
        if name not in _HOME_OF:
            raise AttributeError(f"module 'flexdesign' has no attribute {name!r}")
        return getattr(import_module(f"flexdesign.{_HOME_OF[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
