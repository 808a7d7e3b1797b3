"""Names of teams and members that a plain cell would not give back, such as "NA" or "Smith, Ann", go in quotes."""

import json
from typing import Any

from flexdesign.files.sheets.table import is_dash


def quoted(value: str | tuple[str, ...]) -> str:
    """A team's name, or a list of members, for a cell."""
    if isinstance(value, str):
        text, splits = value, False
    else:
        text, splits = "; ".join(value), any("," in name or ";" in name for name in value)
    if splits or is_dash(text) or text.startswith(('"', '["')):
        return json.dumps(value, ensure_ascii=False)
    return text


def unquoted(cell: Any) -> Any:
    """What `quoted` was given. Any other cell is unchanged."""
    if not isinstance(cell, str) or not cell.startswith(('"', '["')):
        return cell
    try:
        return json.loads(cell)
    except (ValueError, RecursionError):
        return cell
