"""Invented centres that only simulation can evaluate: customers hang up, and times depend on the pair."""

import numpy as np

import flexdesign as fd

NAMES = (
    "ranks-6x5",
    "ranks-20x14",
    "ranks-100x70",
    "settings-5x4",
    "settings-8x6",
    "people-6x6",
    "people-24x16",
    "tiers-4x2",
    "counts-12x8",
    "counts-100x70",
)


def centre(name: str, seed: int = 0) -> fd.Scenario:
    kind, size = name.split("-")
    n, m = map(int, size.split("x"))
    generator = np.random.default_rng([n, m, seed])
    own = fd.dedicated(n, m)
    counts = generator.integers(8, 24, m) * (2 if kind in ("tiers", "counts") else 1)
    shares = own * generator.uniform(0.5, 1.5, (n, 1))
    # Each team has its own classes, and some have more work than they can do.
    loads = (shares / shares.sum(axis=0)) @ (counts * generator.uniform(0.75, 1.05, m))
    rates = generator.uniform(0.7, 1.4, (n, 1)) * np.where(own, 1, generator.uniform(0.5, 0.9, (n, m)))
    classes = [
        {"name": f"C{i + 1}", "arrival_rate": load * rate, "patience": generator.uniform(2, 8), "answer_within": 0.15}
        for i, (load, rate) in enumerate(zip(loads, rates.max(axis=1), strict=True))
    ]
    skills, policy = own, {"policy": {}}
    design = {"min_service_level": 0.8}
    if kind in ("ranks", "settings"):
        levers = ["delays", "reserves", "weights"] * (kind == "settings")
        design, policy = {"objective": "wait", "optimize": ["both", *levers], "max_skills": own.sum(0).max() + 2}, {}
    elif kind == "people":
        design = {"objective": "cost", "train": "people", "min_service_level": 0.7}
        counts, rates = counts + 1, np.maximum(rates, 0.9 * rates.max(axis=1, keepdims=True))
    else:
        skills, counts = own | (generator.random((n, m)) < 0.25), np.ceil(1.35 * counts).astype(int)
    if kind == "tiers":
        skills, design = own | True, {"optimize": ["policy", "delays", "reserves"]}
        for row, within, level in zip(classes, np.geomspace(0.03, 1, n), np.linspace(0.95, 0.7, n), strict=True):
            row |= {"answer_within": within, "min_service_level": level}
    pools = [
        {"name": f"S{j + 1}", "count": counts[j], "skills": [f"C{i + 1}" for i in np.flatnonzero(skills[:, j])]}
        for j in range(m)
    ]
    links = [
        {
            "class": f"C{i + 1}",
            "server": f"S{j + 1}",
            "service_rate": rates[i, j].round(3),
            "cost": int(kind == "people"),
        }
        for i, j in np.ndindex(n, m)
    ]
    return fd.Scenario.from_dict({"classes": classes, "servers": pools, "links": links, "design": design, **policy})
