"""Takes LaTeX and Markdown off a cell, and leaves what a reader would see."""

import re

_SYMBOLS = {
    "times": "×",
    "cdot": "·",
    "pm": "±",
    "infty": "∞",
    "Delta": "Δ",
    "delta": "δ",
    "epsilon": "ε",
    "varepsilon": "ε",
    "tau": "τ",
    "theta": "θ",
    "pi": "π",
    "ell": "l",
    "sharp": "#",
    "Vert": "‖",
    "lVert": "‖",
    "rVert": "‖",
    "norm": "‖",
    "textbackslash": "/",
    "textendash": "–",
    "textemdash": "—",
    "dagger": "†",
    "ast": "*",
}
_GROUP = r"\{(?:[^{}]|\{[^{}]*\})*\}"
_INVISIBLE = re.compile(
    rf"\\(?:[hv]?phantom|(?:cell|row|text)?color|label|cite\w*|footnote|tnote|[hv]space\*?)"
    rf"(?:\[[^]]*\])?{_GROUP}"
    rf"|\\(?:multirow\*?(?:\[\w\])?{_GROUP}|rule(?:\[[^]]*\])?{_GROUP})(?:{_GROUP}|\*)"
    rf"|\\(?:parbox|shortstack|makecell)(?:\[\w*\])?(?:\{{[\d.]*\\\w+width\}})?"
)
_STYLE = re.compile(
    r"text\w*|math\w*|bf|it|rm|sf|tt|em|emph|bm|boldsymbol|bfseries|underline|mbox|num|si|SI"
    r"|np|numprint|ensuremath|left|right|[bB]igg?|small|footnotesize|scriptsize|displaystyle|strut"
    r"|raggedright|centering|allowbreak|q?quad|operatorname|thead|tablenum"
)
_FRACTION = re.compile(rf"\\(?:[dts]|nice)?frac\s*({_GROUP}|\d)\s*({_GROUP}|\d)")
_EMPHASIS = re.compile(r"(\*{1,3}|_{1,2}|`)(\S(?:.*\S)?)\1")
_MARKED = re.compile(r"[\\${*_`<~]")


def visible(cell: str) -> str:
    text = cell.strip()
    if not _MARKED.search(text):
        return text
    while emphasised := _EMPHASIS.fullmatch(text):
        text = emphasised[2]
    text = re.sub(r"</?(?:b|i|sub|sup|strong)>", "", text.replace("<sup>", "^"))
    text = _FRACTION.sub(r"\1/\2", _INVISIBLE.sub("", text))
    text = re.sub(r"\\[,!()]|(?<!\\)\$", "", text.replace(r"\|", "‖"))
    text = re.sub(r"\\\\|\\[ ;:]|~(?<=.~)|<br ?/?>", " ", text)
    text = re.sub(r"\\([A-Za-z]+)(?:(?<=elta) +)?", _command, text)
    text = re.sub(r"[{}]|\\(?=[%&#_$])", "", text)
    return " ".join(text.split())


def _command(match: re.Match[str]) -> str:
    name = match[1]
    return _SYMBOLS.get(name, "" if _STYLE.fullmatch(name) else name)
