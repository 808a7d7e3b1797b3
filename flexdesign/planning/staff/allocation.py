"""What `staff` needs of plants and products. The search is the same as for queues, with a line for a server."""

import numpy as np

from flexdesign.evaluators import auto
from flexdesign.model.demand import is_sampled
from flexdesign.model.errors import InfeasibleError, InputError
from flexdesign.model.tables import listed
from flexdesign.model.targets import LOSS
from flexdesign.search.problem.problem import Problem


def require_plant_targets(problem: Problem, redesign: bool, tune: bool) -> None:
    """Raises an error unless the targets suit allocation, and some capacity could meet them."""
    if tune:
        raise InputError('The method "allocation" has no queue, so there is no policy to tune.')
    auto.choose(problem.system, "allocation", problem.targets.needs)
    names, losses = np.array(problem.system.class_names), problem.targets.limits[LOSS]
    if not problem.targets.needs and problem.scenario.design.max_people is None:
        raise InputError(
            'Under the method "allocation", staff needs a target. Add max_loss to [design] or to a product, such as '
            "max_loss = 0.05 to sell 95% of its demand. Or add max_occupancy to [design] or to a plant. "
            "To share out a fixed number of lines, set max_people."
        )
    spreads = np.array([row.spread for row in problem.scenario.classes])
    wanted = problem.peak_demand > 0
    if is_sampled(problem.scenario) and (unbounded := listed(names[wanted & (losses == 0) & (spreads > 0)])):
        raise InfeasibleError(
            f"No capacity gives {unbounded} max_loss = 0: demand with a spread has no upper limit. Allow a little."
        )
    assert problem.payroll
    built = (problem.allowed & (problem.payroll.most > 0)).any(axis=1)
    if stranded := listed(names[wanted & (losses < 1) & ~built]):
        advice = "The rules on links forbid it." if redesign else "Link it to a plant, or let staff redesign the links."
        raise InfeasibleError(f"No plant that may have lines builds {stranded}. {advice}")
