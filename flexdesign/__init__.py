"""Who should be able to serve whom, and with which priorities?

The names in `__all__` are the public interface. They load on first use, which keeps start-up quick.
"""

import os
import sys
import time
from importlib import import_module
from importlib.machinery import PathFinder
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    import flexdesign.plots as plots
    from flexdesign.evaluators.evaluate import evaluate
    from flexdesign.files.examples import example
    from flexdesign.files.loading import load
    from flexdesign.files.logs.fitting import fit
    from flexdesign.files.saving import save
    from flexdesign.model.errors import (
        FlexdesignError,
        InfeasibleError,
        InputError,
        MethodError,
        NoAnswerError,
        UnstableError,
    )
    from flexdesign.model.families import chain, dedicated, pooled
    from flexdesign.model.results.evaluation import Evaluation
    from flexdesign.model.scenario import Scenario
    from flexdesign.planning.check.result import Check
    from flexdesign.planning.check.run import check
    from flexdesign.planning.compare.result import Comparison
    from flexdesign.planning.compare.run import compare
    from flexdesign.planning.design.result import Design
    from flexdesign.planning.design.run import design
    from flexdesign.planning.fit.result import Fit
    from flexdesign.planning.resilience.result import Resilience
    from flexdesign.planning.resilience.run import resilience
    from flexdesign.planning.staff.result import Staffing
    from flexdesign.planning.staff.run import staff
    from flexdesign.planning.tradeoff.result import Tradeoff
    from flexdesign.planning.tradeoff.run import tradeoff
    from flexdesign.reports.export import export
    from flexdesign.reports.html import report


class _Beside:
    """Finds the three folders that lie beside this one in a clone, and nothing else that lies there."""

    names = ("evaluators", "scenarios", "search")

    def find_spec(self, name: str, target: Any = None) -> Any:
        clone = os.path.dirname(__path__[0])
        return PathFinder.find_spec(name, [clone]) if name.rpartition(".")[2] in self.names else None

    def iter_modules(self, prefix: str) -> list[tuple[str, bool]]:  # for pkgutil
        return [(prefix + name, True) for name in self.names]


# Without symbolic links, as on Windows, git writes a text file in place of each link to them.
if not os.path.isdir(_link := os.path.join(__path__[0], "search")):
    sys.path_importer_cache[_link] = _Beside()
    __path__.append(_link)

_imported_at = time.time()  # a file that changes later may not be the code that runs, so its kernels are not cached
__version__ = "0.1.0"
__all__ = [
    "Check",
    "Comparison",
    "Design",
    "Evaluation",
    "Fit",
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
    "fit",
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
    "files.logs.fitting": ("fit",),
    "files.saving": ("save",),
    "model.errors": tuple(name for name in __all__ if name.endswith("Error")),
    "model.results.evaluation": ("Evaluation",),
    "model.families": ("chain", "dedicated", "pooled"),
    "model.scenario": ("Scenario",),
    "reports.export": ("export",),
    "reports.html": ("report",),
    "planning.check.result": ("Check",),
    "planning.check.run": ("check",),
    "planning.compare.run": ("compare",),
    "planning.compare.result": ("Comparison",),
    "planning.design.run": ("design",),
    "planning.design.result": ("Design",),
    "planning.fit.result": ("Fit",),
    "planning.resilience.run": ("resilience",),
    "planning.resilience.result": ("Resilience",),
    "planning.staff.run": ("staff",),
    "planning.staff.result": ("Staffing",),
    "planning.tradeoff.result": ("Tradeoff",),
    "planning.tradeoff.run": ("tradeoff",),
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
