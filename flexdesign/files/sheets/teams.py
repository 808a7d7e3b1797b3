"""One row for each person, where the other sheets speak only of their teams."""

from typing import Any

from flexdesign.files.sheets.draft import Draft
from flexdesign.files.sheets.table import text_of
from flexdesign.model.reading.spelling import folded


def pool_by_team(draft: Draft) -> None:
    """Make a pool of each team, with its people as `members`, if the skills are given by team and its rows agree."""
    people = draft.data.get("servers", [])
    if not people or any("team" not in row or row.get("count", 1) != 1 or "name" not in row for row in people):
        return
    if any(draft.names(text_of(row["name"])) or not draft.names(text_of(row["team"])) for row in people):
        return
    teams: dict[str, list[tuple[int, dict[str, Any]]]] = {}
    for k, row in enumerate(people):
        teams.setdefault(folded(text_of(row["team"])), []).append((k, row))
    places = {keys: draft.places.pop(keys) for keys in list(draft.places) if keys[0] == "servers" and len(keys) > 1}
    firsts: dict[object, int] = {rows[0][0]: j for j, rows in enumerate(teams.values())}
    draft.places |= {("servers", firsts[k], *rest): at for (_, k, *rest), at in places.items() if k in firsts}
    draft.data["servers"] = []
    for rows in teams.values():
        facts = [{key: value for key, value in row.items() if key not in ("name", "team", "count")} for _, row in rows]
        for (k, _), own in zip(rows, facts, strict=True):
            if own != facts[0]:
                advice = "Skills are given by team, so its people must be alike. Give each person's skills instead."
                draft.fault(places["servers", k], f"differs from the first row of its team. {advice}")
        members = [row["name"] for _, row in rows]
        draft.data["servers"].append({**facts[0], "name": rows[0][1]["team"], "count": len(rows), "members": members})
