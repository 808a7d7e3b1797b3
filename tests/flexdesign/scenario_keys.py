"""Every key of a scenario, read from the models, and a scenario with any one of them changed."""

import copy

from flexdesign.model.reading.validation import slots
from flexdesign.model.scenario import Scenario

BASE = {
    "classes": [{"name": "A", "arrival_rate": 1.0}, {"name": "B", "arrival_rate": 0.8}],
    "servers": [
        {"name": "S", "service_rate": 2.0, "skills": ["A", "B"]},
        {"name": "T", "service_rate": 1.5, "skills": ["B"]},
    ],
    "links": [{"class": "B", "server": "S"}],
}
_ROWS = {"cases": [{"name": "usual"}, {"name": "quiet", "scale": 0.9}], "alternatives": [{"name": "mine"}]}
_INSTEAD_OF = {"interarrival_time": "arrival_rate", "service_time": "service_rate"}


def every_key(kind=Scenario, above=()):
    """The path to each key, such as ("servers", "service_time", "scv"), and its slot."""
    found = {}
    for key, slot in slots(kind).items():
        found[*above, key] = slot
        if slot.record:
            found |= every_key(slot.record, (*above, key))
    return found


KEYS = every_key()


def with_value(path, value, base=BASE):
    """The keys of `base` with this value at `path`, in the first row of any table on the way."""
    holder = data = copy.deepcopy(base)
    for depth, key in enumerate(path, 1):
        holder.pop(_INSTEAD_OF.get(key), None)
        if depth == len(path):
            holder[key] = value
        elif KEYS[path[:depth]].holds_rows:
            holder = holder.setdefault(key, copy.deepcopy(_ROWS.get(key, [{}])))[0]
        else:
            holder = holder.setdefault(key, {})
    return data
