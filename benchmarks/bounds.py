"""How far each example's design is from the bound on all designs and policies. Run `python -m benchmarks.bounds`."""

import flexdesign as fd
from benchmarks.harness import print_table
from flexdesign.files.examples import example, example_names
from flexdesign.model.tables import show
from flexdesign.planning.design.result import with_interval


def row(name: str) -> list[object]:
    found = fd.design(example(name))
    bound = found.any_policy_bound
    gap = "" if bound is None else f"{abs(bound / found.objective - 1):.1%}"
    value = show(with_interval(found.objective, found.objective_half_width))
    return [
        name,
        found.objective_name,
        found.method,
        value,
        "none" if bound is None else show(bound),
        gap,
        found.proof or "",
    ]


if __name__ == "__main__":
    print_table(["Example", "Objective", "Method", "Design", "Bound", "Gap", "Proof"], map(row, example_names()))
