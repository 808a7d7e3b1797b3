"""The result of `resilience` under allocation, where nothing is unstable and what counts is the sales that are lost."""

from collections.abc import Iterable
from dataclasses import dataclass

from flexdesign.model.tables import Cell, Table, listed, show
from flexdesign.model.targets import ServiceTargets
from flexdesign.planning.resilience.result import SURVIVES, Resilience, Standing


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class PlantResilience(Resilience):
    """`losses` take one line from each plant, and `closures` the whole plant."""

    closures: tuple[Standing, ...]

    @property
    def _has_targets(self) -> bool:
        return bool(ServiceTargets.of(self.scenario).needs)

    def _outages(self) -> dict[str, tuple[Standing, ...]]:
        """Where every plant has one line, the two kinds are the same."""
        if all(pool.count <= 1 for pool in self.scenario.servers):
            return {"a plant": self.closures}
        return {"a plant": self.closures, "one line": self.losses}

    def summary(self) -> list[str]:
        lines = []
        for what, standings in self._outages().items():
            lines += self._sales_lines(what, standings)
        if self._has_targets:
            lines += self._target_lines()
        else:
            lines.append("Set a target, such as max_loss, to learn how much growth the plants can take.")
        return [*lines, f"Method: {self.method}, {'exact' if self.exact else 'not exact'}."]

    def _sales_lines(self, what: str, standings: tuple[Standing, ...]) -> list[str]:
        evaluated = [one for one in standings if one.throughput is not None]
        if not evaluated:
            return []
        worst = max(evaluated, key=self._lost)
        if not self._lost(worst):
            return [f"The loss of {what} costs no sales."]
        before, after = (show(one.cell("throughput")) for one in (self.today, worst))
        line = f"The loss of {what} costs most at {worst.server}: sales fall from {before} to {after}"
        if unit := self.scenario.time_unit:
            line += f" per {unit}"
        line += f", or by {show(self._lost(worst), True)}."
        hardest_hit = self._hardest_hit(worst)
        return [f"{line} Hardest hit: {hardest_hit}." if hardest_hit else line]

    def _target_lines(self) -> list[str]:
        lines = self._growth_lines() if self.target_limit else ["No growth that was tried misses a target."]
        if self.today.survives is False:
            return lines
        for what, standings in self._outages().items():
            fatal = listed((one.server or "" for one in standings if one.survives is False), last="or")
            unsure = listed((one.server or "" for one in standings if one.survives is None), last="or")
            if fatal:
                lines.append(f"The targets do not survive the loss of {what} at {fatal}.")
            if unsure:
                lines.append(f"Whether they survive the loss of {what} at {unsure} is open.")
            if not (fatal or unsure):
                lines.append(f"The targets survive the loss of {what} anywhere.")
        return lines

    def _lost(self, standing: Standing) -> float:
        """As a share of today's sales."""
        if not self.today.throughput or standing.throughput is None:
            return 0.0
        return round(1 - standing.throughput / self.today.throughput, 9)

    def _hardest_hit(self, standing: Standing) -> str | None:
        products = (one for one in standing.setbacks or () if one.customer_class)
        return next((one.phrase(self.scenario.time_unit, plants=True) for one in products), None)

    def tables(self) -> dict[str, Table]:
        tables = {"growth": super().tables()["growth"], "closures": self._table("a plant", self.closures)}
        return tables | {"losses": self._table("one line", self.losses)}

    def text(self) -> str:
        return self.text_of("growth", "closures", *(["losses"] if "one line" in self._outages() else []))

    def _table(self, what: str, standings: tuple[Standing, ...]) -> Table:
        rows: Iterable[list[Cell]] = (
            [
                one.server or "(none)",
                one.cell("throughput", self.scenario.time_unit),
                self._lost(one) if one.server and one.throughput is not None else None,
                SURVIVES[one.survives] if self._has_targets else None,
                self._hardest_hit(one),
            ]
            for one in (self.today, *standings)
        )
        columns = ["Lost at", "Sold", "Fall in sales", "Meets the targets", "Hardest hit"]
        return Table.of(f"Loss of {what}", columns, rows, ["Fall in sales"]).without_empty_columns()
