"""What a heading says about its column."""

import re
import unicodedata
from enum import Enum, auto
from functools import lru_cache

from pcpt.tables.notation import is_number


class Role(Enum):
    SIZE = auto()
    COUNT = auto()  # of cells along an axis
    NODES = auto()
    GRID = auto()  # a count, a size or a level: only the numbers can tell
    LEVEL = auto()
    VALUE = auto()
    ERROR = auto()
    ORDER = auto()  # or a ratio
    CHANGE = auto()
    COST = auto()
    REFERENCE = auto()
    UNKNOWN = auto()


STEP_ROLES = (Role.SIZE, Role.COUNT, Role.NODES, Role.GRID, Role.LEVEL)
DERIVED_ROLES = (Role.ORDER, Role.CHANGE)

_SPACE = r"(?:(?:time|space|spatial|grid|mesh|cell|element|step|max) ?)"
_TOTALS = r"cells?|elements|elems?|triangles|tets|dofs?|ndofs?|unknowns|degrees of freedom"
_NODES = r"nodes|points|pts|vertices"
_HOW_MANY = rf"(?:(?:n|no|nr|num|number|total) ?)?(?:of )?{_SPACE}?"
_WORD = r"(?:.* )?(?:{})(?: .*)?".format
# The first match counts, so "order of the error" is an order.
_PATTERNS = {
    Role.ORDER: _WORD(r"orders?|ord|ratios?|eoc|ooc|roc|slope|red rate|ordnung|ordre|orden")
    + r"|(?:(?:conv\w*|obs\w*|l ?\w{1,3}|h ?1|err\w*|red\w*) )?(?:rates?|factor)(?: .*)?|log2.*",
    Role.ERROR: _WORD(r"\w*errors?|(?:abs|rel|max|l\w+)?errs?\d?|fehler|erreur|norm|residual|rmse?")
    + r"|(?:e ?)?(?:l ?(?:1|2|inf\w*|∞|oo|max)|h ?1)|e ?(?:h|n|max|inf|∞|2)|.*[‖|].*",
    Role.CHANGE: _WORD("changes?|increments?|diffs?|differences?|to finest|gci"),
    Role.SIZE: r"h(?: ?(?:[xyz]|max|min))?|(?:d|δ|delta) ?[xyzts]|δ|eps(?:ilon)?|ε|tau|τ|k|c"
    rf"|{_SPACE}?step ?(?:size|length)?|(?:.* )?(?:spacing|step size)"
    rf"|{_SPACE}+(?:width|length)|(?:cell|element) size",
    Role.NODES: rf"j|{_HOW_MANY}(?:{_NODES})",
    Role.COUNT: rf"[nm](?: ?[xyzts])?|1/(?:h|[dδ] ?[xt])|h -1|[xs] ?max|n ?steps|n ?x ?[nm]"
    rf"|{_HOW_MANY}(?:{_TOTALS}|(?:sub)?intervals|divisions|panels|paths|samples|modes)"
    rf"|(?:(?:n|no|num|number|of) (?:of )?{_SPACE}?|{_SPACE})steps",
    Role.GRID: "steps|grid|mesh|resolution|res|(?:grid ?|mesh ?)?size|width",
    Role.LEVEL: r"(?:(?:grid|mesh|ref\w*) )?(?:level|lvl|lev)|refinements?|cycle|l",
    Role.COST: _WORD(
        r"cpu\w*|(?:run|wall)?time|seconds|secs?|elapsed|wall|iterations?|iters?|its|itns|sweeps"
        r"|memory|mem|cost|work|flops|speed ?-?up|noise floor"
    ),
    Role.VALUE: "values?",
    Role.REFERENCE: r"(?:exact|reference|published|analytic\w*|true)(?: value| price| solution)?",
}
_COMPILED = {role: re.compile(pattern) for role, pattern in _PATTERNS.items()}
_SUMMARY = re.compile(
    r"(?:order|rate|eoc|slope|fit|mean|average|avg|total|exact|ref(?:erence)?|true|limit|default"
    r"|extrap\w*|richardson|analytic\w*|theor\w*|expected|benchmark|inf(?:inity)?)\b|∞"
)
_SCHEME = re.compile(r"\b(?:first|second|third|fourth|fifth|high|low|\d(?:st|nd|rd|th)) order")
_IN_STEP = re.compile(r"(?:sqrt|[hN](?![^\W²³])|[-\d.^*/()=²³ ])+")
_LONGEST = 80


def plain(heading: str) -> str:
    """Without case, unit or punctuation."""
    text = unicodedata.normalize("NFKC", heading[:_LONGEST]).replace("∆", "Δ").lower()
    text = re.sub(r"(?<=.)(?:[(\[].*?[)\]]|(?<!1)/ ?(?:[mc]?m|m?s)$)", " ", text.replace("×", "x"))
    return " ".join(re.sub(r"[_^#.:,=]|(?<=[\w∞])-(?=\w)", " ", text).split())


@lru_cache(maxsize=1024)
def role_of(heading: str) -> Role:
    name = _SCHEME.sub("scheme", plain(heading))
    if heading.strip() in ("C", "K"):  # a price and a strike, where c and k are steps
        return Role.UNKNOWN
    if role := _role(name):
        return role
    # A size with its definition, such as "h=sqrt(1/N)".
    symbol, _, formula = heading.partition("=")
    if re.search("[/^*]", formula) and not is_number(formula) and _role(plain(symbol)) is Role.SIZE:
        return Role.SIZE
    # A name beside its symbol, such as "Mesh size h" or "Intervals (N)".
    words, _, symbol = name.rpartition(" ")
    if _role(symbol) in STEP_ROLES and _role(words) in STEP_ROLES:
        return _role(symbol if _role(words) is Role.GRID else words) or Role.UNKNOWN
    return Role.UNKNOWN


def _role(name: str) -> Role | None:
    return next((role for role, pattern in _COMPILED.items() if pattern.fullmatch(name)), None)


def is_defined_by(heading: str, other: str) -> bool:
    """Return whether a heading such as "h=sqrt(1/N)" gives its column in terms of the other."""
    return other in re.findall(r"\w+", heading.partition("=")[2])


def is_formula_in_step(heading: str) -> bool:
    """Return whether a heading such as "h^2=1/N" only restates the step."""
    return bool(_IN_STEP.fullmatch(heading) and re.search("[hN]", heading))


def is_weak(heading: str) -> bool:
    """A letter that names a value or a parameter as often as a step."""
    return plain(heading) in ("c", "k", "l", "m", "j")


def may_count_all_axes(heading: str) -> bool:
    return bool(re.search(f"{_TOTALS}|{_NODES}", plain(heading)))


def says_what_it_counts(heading: str) -> bool:
    return bool(re.search("1/|max|width|steps|cell|elem|intervals|^j$", plain(heading)))


def is_summary(label: str) -> bool:
    """Whether a row with this in place of a step sums up the others."""
    return bool(_SUMMARY.match(label.lower()))
