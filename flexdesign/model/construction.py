"""Arrays and graphs, turned into the tables of a scenario file."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from flexdesign.model.errors import InputError

if TYPE_CHECKING:
    import networkx as nx

Columns = Mapping[str, ArrayLike | None]


def spread_over(what: str, values: ArrayLike, shape: tuple[int, ...]) -> NDArray[Any]:
    """Python values in the given shape. Only a single value is repeated: a row is never taken for a grid."""
    array = np.array(values, dtype=object)
    if array.ndim and array.shape != shape:
        raise InputError(f"{what} has shape {array.shape}, and {shape} is needed (classes first, then pools).")
    return np.broadcast_to(array, shape)


def skills(matrix: ArrayLike, class_names: Sequence[str], pools: int) -> list[tuple[str, ...]]:
    """The names of the classes that each pool serves."""
    grid = spread_over("matrix", matrix, (len(class_names), pools))
    if not np.all((grid == 0) | (grid == 1)):
        raise InputError("matrix may hold only 0 and 1.")
    return [tuple(name for name, on in zip(class_names, column, strict=True) if on) for column in grid.T]


def tables_from_arrays(
    arrival_rates: ArrayLike,
    service_rates: ArrayLike,
    matrix: ArrayLike | None,
    class_names: Sequence[str] | None,
    server_names: Sequence[str] | None,
    per_class: Columns,
    per_pool: Columns,
    per_link: Columns,
) -> dict[str, Any]:
    demand, rates = np.array(arrival_rates, dtype=object, ndmin=1), np.array(service_rates, dtype=object, ndmin=1)
    n, m = len(demand), rates.shape[-1]
    if rates.ndim > 1:
        per_link = {**per_link, "service_rate": rates}
        rates = rates.max(axis=0)
    rows = [f"C{i + 1}" for i in range(n)] if class_names is None else list(class_names)
    columns = [f"S{j + 1}" for j in range(m)] if server_names is None else list(server_names)
    classes = _rows({"name": rows, "arrival_rate": demand, **per_class}, (n,))
    pools = _rows({"name": columns, "service_rate": rates, **per_pool}, (m,))
    for pool, own in zip(pools, skills(1 if matrix is None else matrix, rows, m), strict=True):
        pool["skills"] = own
    links = [
        {"class": rows[k // m], "server": columns[k % m], **facts}
        for k, facts in enumerate(_rows(per_link, (n, m)))
        if facts
    ]
    return {"classes": classes, "servers": pools, "links": links}


def _rows(columns: Columns, shape: tuple[int, ...]) -> list[dict[str, Any]]:
    rows: list[dict[str, Any]] = [{} for _ in range(int(np.prod(shape)))]
    for key, values in columns.items():
        if values is not None:
            for row, value in zip(rows, spread_over(key, values, shape).flat, strict=True):
                unlimited = key in ("waiting_room", "patience") and value == np.inf
                if value is not None and not unlimited:
                    row[key] = value.item() if isinstance(value, np.generic) else value
    return rows


def tables_from_graph(graph: "nx.Graph") -> dict[str, Any]:
    classes: dict[Any, dict[str, Any]] = {}
    pools: dict[Any, dict[str, Any]] = {}
    for node, attributes in graph.nodes(data=True):
        row = {"name": str(node), **{key: value for key, value in attributes.items() if key != "bipartite"}}
        if row.keys() & {"arrival_rate", "interarrival_time"}:
            classes[node] = row
        elif row.keys() & {"service_rate", "service_time"}:
            pools[node] = {**row, "skills": []}
        else:
            raise InputError(f'graph: node "{node}" needs an arrival_rate (a class) or a service_rate (a pool).')
    links = []
    for one, other, attributes in graph.edges(data=True):
        customer, pool = (one, other) if one in classes else (other, one)
        if customer not in classes or pool not in pools:
            raise InputError(f'graph: the edge from "{one}" to "{other}" does not join a class and a pool.')
        pools[pool]["skills"].append(classes[customer]["name"])
        if attributes:
            links.append({"class": classes[customer]["name"], "server": pools[pool]["name"], **attributes})
    return {"classes": list(classes.values()), "servers": list(pools.values()), "links": links}
