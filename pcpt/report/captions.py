"""Finds the mathematics between dollar signs in a study's title and captions."""

import re
from typing import Any

from pcpt.report.markup import formula
from pcpt.report.maths.parser import NotUnderstood, parse

# Pandoc's rule: no space just inside either dollar sign, and no digit just after the second.
_DOLLARS = re.compile(
    r"""
    \\\$
    | \$\$ (?P<display> (?: \\. | [^\\$] )+ ) \$\$
    | \$ (?!\s) (?P<inline> (?: \\. | [^\\$] )+ ) (?<!\s) \$ (?!\d)
    """,
    re.VERBOSE | re.DOTALL,
)


def with_maths(caption: str) -> str:
    r"""Mark each formula that is understood. All else stays text, and \$ is a dollar sign."""

    def mark(match: re.Match[str]) -> str:
        tex = match["inline"] or match["display"]
        if tex is None:
            return "$"
        try:
            parse(tex)
        except NotUnderstood:
            return match[0]
        return formula(tex)

    return _DOLLARS.sub(mark, caption)


def with_maths_in_captions(summary: dict[str, Any]) -> dict[str, Any]:
    """Return a copy of the summary in which the title and every caption are marked."""

    def marked(part: dict[str, Any]) -> dict[str, Any]:
        return part | {"caption": with_maths(part["caption"])}

    summary = marked(summary)
    summary["sweeps"] = {name: marked(sweep) for name, sweep in summary["sweeps"].items()}
    for key in ("budget", "target"):
        if summary.get(key):
            summary[key] = marked(summary[key])
    if summary["title"] != summary["name"]:  # a name that stands in for the title stays text
        summary["title"] = with_maths(summary["title"])
    return summary
