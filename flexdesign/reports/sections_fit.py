"""The sections of the report of a fit."""

from flexdesign.model.tables import Table
from flexdesign.planning.fit.result import Fit
from flexdesign.reports import drawing_fit
from flexdesign.reports.blocks import Block, Section, grids, picture

_CAPTIONS = {
    "service_level": "Service level by period of arrival, {days}. The intervals come from how the days differ.",
    "abandon_probability": "The share who abandon, {days}.",
    "mean_wait": "The mean wait of all who came, served or not, {days}.",
}


def fit_sections(fit: Fit, tables: dict[str, Table]) -> list[Section]:
    """Takes out of `tables` those that it shows."""

    def shown(*names: str) -> list[Block]:
        return grids([tables.pop(name) for name in names])

    def plots(days: str, held_out: bool) -> list[Block]:
        if not fit.has_waits or not (test := fit.held_out if held_out else fit.back_test) or not test.stable:
            return []
        return [
            picture(drawing_fit.back_test, fit, caption.format(days=days), measure=measure, held_out=held_out)
            for measure, caption in _CAPTIONS.items()
            if any(getattr(period.observed, measure) for period in test.periods)
        ]

    return [
        Section("The model against the log", [*shown("back_test"), *plots("on all days", False)]),
        Section("On the days held out", [*shown("held_out"), *plots("on the days held out", True)]),
        Section("What was estimated", shown("classes", "servers", "periods")),
        Section("What was read", shown("columns", "left_out")),
    ]
