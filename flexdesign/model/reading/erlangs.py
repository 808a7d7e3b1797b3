"""An arrival rate that is given as a load, "20 erlangs": the load over the class's mean handling time."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from flexdesign.model.handling import Handling
from flexdesign.model.reading import validation
from flexdesign.model.reading.conversion import Converted
from flexdesign.model.reading.quantities import erlangs
from flexdesign.model.reading.shorthands import entry
from flexdesign.model.reading.values import Unreadable
from flexdesign.model.scenario_keys import ScenarioKeys


def with_loads_as_rates(kind: type[ScenarioKeys], data: Mapping[str, Any]) -> Mapping[str, Any]:
    """A scenario's keys, with a rate in place of each class's load."""
    key, rows = entry(data, "classes")
    if not isinstance(rows, list | tuple):
        return data
    stated = {k: entry(row, "arrival_rate") for k, row in enumerate(rows) if isinstance(row, Mapping)}
    loads = {k: load for k, (_, value) in stated.items() if (load := erlangs(value)) is not None}
    if not loads:
        return data

    def with_rates(rates: Mapping[int, Any]) -> Mapping[str, Any]:
        return {**data, key: [{**row, stated[k][0]: rates[k]} if k in rates else row for k, row in enumerate(rows)]}

    # Handling times do not depend on arrival rates, so any rate will do until they are known.
    unloaded = with_rates(dict.fromkeys(loads, Converted(1)))
    if (scenario := validation.if_sound(kind, unloaded)) is None:
        return unloaded  # for its faults to be reported
    handling = Handling.of(scenario)
    rates: dict[int, Any] = {}
    for k, load in loads.items():
        pools = scenario.matrix[k] if scenario.matrix[k].any() else handling.timed[k]
        own = handling.rates[k, pools]
        if own.size and np.allclose(own, own[0], atol=0):
            rates[k] = Converted(load * own[0])
        else:
            rates[k] = Unreadable('is in erlangs, and the class has no one handling time. Give a rate, like "20/hour"')
    return with_rates(rates)
