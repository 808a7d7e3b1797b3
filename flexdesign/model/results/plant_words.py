"""Under allocation there are products and plants, where a queue has classes and pools."""

from dataclasses import replace

from flexdesign.model.scenario import Scenario
from flexdesign.model.tables import Table

# Whole titles and headings. A heading may go on after a comma, as in "Served, today".
_WORDS = {
    "Class": "Product",
    "Classes": "Products",
    "Classes as stated": "Products as stated",
    "Service by class": "Sales by product",
    "Pool": "Plant",
    "Pools": "Plants",
    "Pools as stated": "Plants as stated",
    "Servers": "Lines",
    "Served": "Sold",
    "Turned away": "Lost sales",
    "Arrival rate": "Demand",
    "Mean arrival rate": "Mean demand",
    "Mean service time": "Time per unit",
    "Who serves whom": "Which plant builds what",
    "Where each class goes": "Where each product is built",
    "How busy the pools are": "How busy the plants are",
    "Share of class": "Share of demand",
    "Training": "Links to add",
    "Training, in order of worth": "Links to add, in order of worth",
    "Training cost": "Cost of links",
    "Learns": "Builds",
    "Stops serving": "Stops building",
    "Head counts and skills": "Lines and products",
    "Head counts": "Lines by plant",
    "At work": "Needed",
    "Servers at work in each demand case": "Lines in each demand case",
    "With one server fewer": "With one line fewer",
    "Skills": "Builds",
    "Handling time": "Time per unit",
    "Bounds on who serves whom": "Bounds on which plant builds what",
    "Share of each class that a pool can serve": "Share of each product that a plant can build",
}
_QUEUE_TABLES = ("priorities", "router")
_QUEUE_COLUMNS = (
    "Mean wait",
    "Wait if served",
    "Must wait",
    "Mean queue",
    "Abandon",
    "Waiting room",
    "Mean patience",
    "Answer within",
)


def plant_word(heading: str) -> str:
    first, comma, rest = heading.partition(", ")
    return _WORDS.get(heading) or _WORDS.get(first, first) + comma + rest


def plant_table(table: Table) -> Table:
    """Only headings change. Cells hold the user's names."""
    keep = [k for k, name in enumerate(table.columns) if name.partition(", ")[0] not in _QUEUE_COLUMNS]
    # A column that is named after one of the user's pools stays as it is.
    word = str if table.title.startswith("Mean handling times") else plant_word
    columns, rows = (word(table.columns[k]) for k in keep), ([row[k] for k in keep] for row in table.rows)
    return Table.of(plant_word(table.title), columns, rows, map(plant_word, table.shares))


def in_own_words(scenario: Scenario, tables: dict[str, Table]) -> dict[str, Table]:
    if not scenario.allocates:
        return tables
    return {
        name: replace(table, rows=()) if name in _QUEUE_TABLES else plant_table(table) for name, table in tables.items()
    }
