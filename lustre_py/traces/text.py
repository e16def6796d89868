"""Text in the formats whose cells have no types. What could be taken for something else is a JSON string."""

from __future__ import annotations

import re

QUOTED = r'"(?:[^"\\]++|\\.)*+"'  # possessive, or `re` keeps a hundred bytes for each character
_MISTAKABLE = re.compile(r'(_|nil|)$|[\s"=@#]|[+-](?![\d.]+$)|.*\s$')  # absence, nil, a formula, a comment, padding


def quoted(text: str) -> str:
    import json  # which most commands start without

    return json.dumps(text, ensure_ascii=not text.isprintable())


def spelt(text: str) -> str:
    return quoted(text) if _MISTAKABLE.match(text) or not text.isprintable() else text


def unquoted(cell: str) -> str:
    """The reverse of `spelt`. A cell that is no JSON string stands for itself."""
    if not re.fullmatch(QUOTED, cell):
        return cell
    import json

    try:
        text: str = json.loads(cell)
    except ValueError:
        return cell
    return text
