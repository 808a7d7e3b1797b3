"""Arrays and graphs, turned into the tables of a scenario file."""

from collections.abc import Mapping, Sequence
from numbers import Real
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from flexdesign.model.errors import InputError, suggestion
from flexdesign.model.reading.agreement import too_many_pairs
from flexdesign.model.reading.faults import report
from flexdesign.model.reading.spelling import shown

if TYPE_CHECKING:
    import networkx as nx

Columns = Mapping[str, ArrayLike | None]

_OF_A_CLASS = ("arrival_rate", "interarrival_time")
_OF_A_POOL = ("service_rate", "service_time")


def _array(what: str, values: Any) -> NDArray[Any]:
    try:
        array = np.array(values, dtype=object)
    except ValueError:
        array = None
    if array is None or any(isinstance(item, list | tuple | np.ndarray) for item in array.flat):
        raise InputError(f"{what} has rows of unequal length.")
    return array


def spread_over(what: str, values: ArrayLike, shape: tuple[int, ...]) -> NDArray[Any]:
    """Python values in the given shape. Only a single value is repeated: a row is never taken for a grid."""
    array = _array(what, values)
    if array.ndim and array.shape != shape:
        order = " (classes first, then pools)" if len(shape) > 1 else ""
        raise InputError(f"{what} has shape {array.shape}, and {shape} is needed{order}.")
    return np.broadcast_to(array, shape)


def skills(matrix: ArrayLike, class_names: Sequence[str], pools: int) -> list[tuple[str, ...]]:
    """The names of the classes that each pool serves."""
    grid = spread_over("matrix", matrix, (len(class_names), pools))
    for i, j in np.argwhere((grid != 0) & (grid != 1)):
        raise InputError(f"matrix may hold only 0 and 1, and matrix[{i}, {j}] is {shown(grid[i, j])}.")
    return [tuple(name for name, on in zip(class_names, column, strict=True) if on) for column in grid.T]


def tables_from_arrays(
    arrival_rates: ArrayLike,
    service_rates: ArrayLike | None,
    matrix: ArrayLike | None,
    class_names: Sequence[str] | None,
    server_names: Sequence[str] | None,
    per_class: Columns,
    per_pool: Columns,
    per_link: Columns,
) -> dict[str, Any]:
    demand = np.atleast_1d(_array("arrival_rates", arrival_rates))
    rates = np.atleast_1d(_array("service_rates", service_rates))
    if service_rates is None:
        by_pools = (np.atleast_1d(_array("servers", one)) for one in (matrix, server_names, *per_pool.values()))
        rates = np.full(max(one.shape[-1] for one in by_pools), None)
    n, m = len(demand), rates.shape[-1]
    if not n or not m:
        raise InputError("arrival_rates and service_rates each need at least one rate.")
    if refusal := too_many_pairs(n, m):
        raise InputError(f"{refusal}.")
    rows = [f"C{i + 1}" for i in range(n)] if class_names is None else list(class_names)
    columns = [f"S{j + 1}" for j in range(m)] if server_names is None else list(server_names)
    by_class: Columns = {"name": rows, "arrival_rate": demand, **per_class}
    by_pool: dict[str, ArrayLike | None] = {"name": columns, "service_rate": rates, **per_pool}
    if rates.ndim > 1:
        per_link = {**per_link, "service_rate": rates}
        by_pool["service_rate"] = [_fastest(column) for column in rates.reshape(-1, m).T]
    _require_shapes(
        ("classes", (n,), by_class), ("servers", (m,), by_pool), ("links", (n, m), {**per_link, "matrix": matrix})
    )
    classes, pools = _rows(by_class, (n,)), _rows(by_pool, (m,))
    for pool, own in zip(pools, skills(1 if matrix is None else matrix, rows, m), strict=True):
        pool["skills"] = own
    links = [
        {"class": rows[k // m], "server": columns[k % m], **facts}
        for k, facts in enumerate(_rows(per_link, (n, m)))
        if facts
    ]
    return {"classes": classes, "servers": pools, "links": links}


def _fastest(rates: NDArray[Any]) -> Any:
    """A pool's own rate, given one for each pair. Every pair that has a rate overrides it."""
    given = [rate for rate in rates if rate is not None] or [None]
    return max((rate for rate in given if isinstance(rate, Real) and float(rate) > 0), default=given[0])


def _require_shapes(*groups: tuple[str, tuple[int, ...], Columns]) -> None:
    faults = []
    for owner, shape, columns in groups:
        for key, values in columns.items():
            try:
                spread_over(f"{owner}: {key}", 0 if values is None else values, shape)
            except InputError as error:
                faults.append(str(error))
    if faults:
        raise InputError(report(faults))


def _rows(columns: Columns, shape: tuple[int, ...]) -> list[dict[str, Any]]:
    rows: list[dict[str, Any]] = [{} for _ in range(int(np.prod(shape)))]
    for key, values in columns.items():
        if values is not None:
            for row, value in zip(rows, spread_over(key, values, shape).flat, strict=True):
                unlimited = key in ("waiting_room", "patience") and value == np.inf
                if value is not None and not unlimited:
                    row[key] = value.item() if isinstance(value, np.generic) else value
    return rows


def _misspelt(attributes: Mapping[Any, Any]) -> str:
    return next(filter(None, (suggestion(str(key), _OF_A_CLASS + _OF_A_POOL) for key in attributes)), "")


def tables_from_graph(graph: "nx.Graph") -> dict[str, Any]:
    if not hasattr(graph, "edges"):
        raise InputError(f"graph must be a networkx graph, not {shown(graph)}.")
    classes: dict[Any, dict[str, Any]] = {}
    pools: dict[Any, dict[str, Any]] = {}
    faults = []
    others = [keys for _, keys in graph.nodes(data=True) if keys.keys() & _OF_A_CLASS]
    timed_elsewhere = any(keys.keys() & _OF_A_POOL for keys in others + [keys for *_, keys in graph.edges(data=True)])
    for node, attributes in graph.nodes(data=True):
        row = {"name": str(node), **{key: value for key, value in attributes.items() if key != "bipartite"}}
        if row.keys() & _OF_A_CLASS:
            classes[node] = row
        elif "skills" in row:
            faults.append(f"graph: node {shown(str(node))} has skills, which in a graph are its edges.")
        elif row.keys() & _OF_A_POOL or (timed_elsewhere and not _misspelt(attributes)):
            pools[node] = {**row, "skills": []}
        else:
            near = _misspelt(attributes)
            faults.append(
                f"graph: node {shown(str(node))} needs an arrival_rate (a class) or a service_rate (a pool).{near}"
            )
    links = []
    for one, other, attributes in graph.edges(data=True):
        customer, pool = (one, other) if one in classes else (other, one)
        if customer in classes and pool in pools:
            pools[pool]["skills"].append(classes[customer]["name"])
            links.append({**attributes, "class": classes[customer]["name"], "server": pools[pool]["name"]})
        elif all(node in classes or node in pools for node in (one, other)):
            faults.append(
                f"graph: the edge from {shown(str(one))} to {shown(str(other))} does not join a class and a pool."
            )
    if faults:
        raise InputError(report(faults))
    return {"classes": list(classes.values()), "servers": list(pools.values()), "links": links}
