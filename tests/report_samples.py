"""Results of every kind, on a small system with awkward names, for the tests of reports, exports and plots."""

from functools import cache

import pandas as pd

import flexdesign as fd

CLASSES = (
    "$x$ <b>bold</b>",
    "_x 请求 طلب",
    "Enquiries about overdue invoices and disputed direct debits (business accounts)",
)
POOLS = ("=1+1", "</text></svg><script>alert(1)</script>", "W" * 70)
KINDS = ("design", "evaluate", "check", "compare", "sweep", "tradeoff", "staff", "resilience")


def scenario(**changes):
    """Invented. Today the last pool has a link that it had better lose."""
    keys = {
        "counts": 2,
        "link_costs": 100,
        "class_names": CLASSES,
        "server_names": POOLS,
        "name": "Desk <i>one</i> & two",
        "time_unit": "hour",
        "policy": {"pick": "fcfs"},
        "design": {"objective": "wait", "max_links": 5, "max_mean_wait": 9.0},
    }
    return fd.Scenario.from_arrays([1.8, 0.9, 1.6], [1, 1, 1], [[1, 0, 0], [0, 1, 1], [0, 0, 1]], **keys | changes)


def rostered():
    """A repeating day whose night shift wraps round, and whose last pool has no roster."""
    keys = scenario().to_dict()
    keys["servers"][0] |= {"roster": {"$day$": 3, "<night>": 2}, "shrinkage": 0.1}
    keys["servers"][1] |= {"roster": {"$day$": 1}}
    day = {"name": "$day$", "start": "06:00", "duration": 18, "breaks": [{"after": 6, "duration": 6}]}
    keys["shifts"] = [day, {"name": "<night>", "start": "12:00", "duration": 18}, {**day, "name": "unused"}]
    keys["periods"] = [{"name": f"{hour:02}:00", "duration": 6, "scale": 0.4} for hour in (0, 6, 12, 18)]
    return fd.Scenario.from_dict(keys | {"repeat": True})


@cache
def result(kind):
    if kind == "sweep":
        return fd.compare(scenario(), loads=[0.5, 0.9])
    if kind == "day":
        return fd.evaluate(fd.example("morning"), precision=0.2)
    if kind == "roster":
        return fd.evaluate(rostered(), precision=0.2)
    if kind == "fit":
        arrivals = pd.date_range("2025-03-03 09:00", periods=90, freq="2min")
        return fd.fit(pd.DataFrame({"Arrival time": arrivals, "Wait (s)": 0, "AHT": "1:30"}))
    if kind == "simulated":
        return fd.evaluate(scenario(), "simulation", precision=0.2)
    return getattr(fd, kind)(scenario(), **({"points": 3} if kind == "tradeoff" else {}))
