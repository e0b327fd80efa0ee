"""The symbols and commands that a formula may use. Nothing else reaches TeX."""

import string
from typing import Literal, NamedTuple

Role = Literal["variable", "upright", "function", "sign", "relation", "opening", "space"]


class Symbol(NamedTuple):
    """One symbol, as TeX and as Unicode. Its role decides its font and the space around it."""

    tex: str
    text: str
    role: Role


def _commands(role: Role, pairs: str) -> list[Symbol]:
    """Read a list in which each command's name is followed by its character."""
    words = pairs.split()
    named = zip(words[::2], words[1::2], strict=True)
    return [Symbol(f"\\{name}", text, role) for name, text in named]


def _characters(role: Role, characters: str) -> list[Symbol]:
    return [Symbol(character, character, role) for character in characters]


_SMALL_GREEK = """
    alpha α beta β gamma γ delta δ epsilon ϵ varepsilon ε zeta ζ eta η theta θ vartheta ϑ iota ι
    kappa κ lambda λ mu μ nu ν xi ξ pi π varpi ϖ rho ρ varrho ϱ sigma σ varsigma ς tau τ upsilon υ
    phi ϕ varphi φ chi χ psi ψ omega ω ell ℓ imath ı jmath ȷ
"""
_UPRIGHT = """
    Gamma Γ Delta Δ Theta Θ Lambda Λ Xi Ξ Pi Π Sigma Σ Upsilon Υ Phi Φ Psi Ψ Omega Ω
    infty ∞ partial ∂ nabla ∇ top ⊤ bot ⊥ forall ∀ exists ∃ emptyset ∅ varnothing ∅ neg ¬ hbar ℏ
    Re ℜ Im ℑ prime ′ dagger † ast ∗ star ⋆ circ ∘ bullet • triangle △ times ×
    dots … ldots … cdots ⋯ sum ∑ prod ∏ bigcup ⋃ bigcap ⋂ backslash \\ % %
    | ‖ Vert ‖ vert | rVert ‖ rvert | } } rbrace } rangle ⟩ rfloor ⌋ rceil ⌉ _ _
"""
_OPENINGS = "{ { lbrace { langle ⟨ lfloor ⌊ lceil ⌈ lVert ‖ lvert |"
_SIGNS = "pm ± mp ∓ cdot · div ÷ otimes ⊗ oplus ⊕ cup ∪ cap ∩ setminus ∖ wedge ∧ vee ∨"
_RELATIONS = """
    le ≤ leq ≤ ge ≥ geq ≥ leqslant ⩽ geqslant ⩾ ne ≠ neq ≠ ll ≪ gg ≫ lesssim ≲ gtrsim ≳ approx ≈
    sim ∼ simeq ≃ cong ≅ equiv ≡ propto ∝ asymp ≍ subset ⊂ subseteq ⊆ supset ⊃ supseteq ⊇ ni ∋
    in ∈ notin ∉ mid ∣ perp ⟂ parallel ∥ to → rightarrow → leftarrow ← mapsto ↦ uparrow ↑
    downarrow ↓ searrow ↘ nearrow ↗ rightharpoonup ⇀ Rightarrow ⇒ Leftrightarrow ⇔ implies ⟹
    iff ⟺
"""
_FUNCTIONS = """
    min max sup inf lim liminf limsup arg exp log ln sin cos tan cot sinh cosh tanh arcsin arccos
    arctan det dim ker deg Pr
"""
_THIN = "\u202f"
_ALL = [
    *_characters("variable", string.ascii_letters),
    *_characters("upright", string.digits + ".)]|/!*:?"),
    *_characters("opening", "(["),
    *_characters("sign", "+"),
    *_characters("relation", "=<>"),
    *_commands("variable", _SMALL_GREEK),
    *_commands("upright", _UPRIGHT),
    *_commands("opening", _OPENINGS),
    *_commands("sign", _SIGNS),
    *_commands("relation", _RELATIONS),
    *(Symbol(f"\\{name}", name, "function") for name in _FUNCTIONS.split()),
    Symbol("-", "−", "sign"),
    Symbol("'", "′", "upright"),
    Symbol(",", "," + _THIN, "opening"),
    Symbol(";", ";" + _THIN, "opening"),
    Symbol(r"\colon", ": ", "opening"),
    Symbol(r"\int", "∫" + _THIN, "upright"),
    Symbol(r"\iint", "∬" + _THIN, "upright"),
    Symbol(r"\oint", "∮" + _THIN, "upright"),
    Symbol(r"\!", "", "space"),
    Symbol(r"\,", _THIN, "space"),
    Symbol(r"\:", " ", "space"),
    Symbol(r"\;", " ", "space"),
    Symbol("\\ ", " ", "space"),
    Symbol("~", "\u00a0", "space"),
    Symbol(r"\quad", "\u2003", "space"),
    Symbol(r"\qquad", "\u2003\u2003", "space"),
]

# A symbol may also be typed as its Unicode character.
SYMBOLS = {symbol.text.strip(): symbol for symbol in _ALL if not symbol.text.strip().isascii()}
SYMBOLS |= {symbol.tex: symbol for symbol in _ALL}
# The report's own equations use these two.
SYMBOLS[r"\half"] = Symbol(r"{\textstyle\frac12}", "½" + _THIN, "upright")
SYMBOLS[r"\tr"] = Symbol(r"\operatorname{tr}", "tr", "function")

_BRACKETS = set("()[]{}|‖⟨⟩⌊⌋⌈⌉/.")
DELIMITERS = {token for token, symbol in SYMBOLS.items() if symbol.text in _BRACKETS}
SIZES = {f"\\{size}{side}" for size in ("big", "Big", "bigg", "Bigg") for side in ("", "l", "r")}
FRACTIONS = {r"\frac", r"\tfrac", r"\dfrac"}
WORDS = {r"\text", r"\textrm", r"\mbox", r"\operatorname"}
FONTS = {r"\mathrm", r"\mathit", r"\mathsf", r"\mathbf", r"\boldsymbol"}
# Each accent has its combining character.
ACCENTS = {
    r"\hat": "\u0302",
    r"\widehat": "\u0302",
    r"\tilde": "\u0303",
    r"\widetilde": "\u0303",
    r"\bar": "\u0304",
    r"\overline": "\u0305",
    r"\dot": "\u0307",
    r"\ddot": "\u0308",
    r"\check": "\u030c",
    r"\underline": "\u0332",
    r"\vec": "\u20d7",
}
ALPHABETS = {
    r"\mathcal": dict(zip(string.ascii_uppercase, "𝒜ℬ𝒞𝒟ℰℱ𝒢ℋℐ𝒥𝒦ℒℳ𝒩𝒪𝒫𝒬ℛ𝒮𝒯𝒰𝒱𝒲𝒳𝒴𝒵", strict=True)),
    r"\mathbb": dict(zip(string.ascii_uppercase + "1", "𝔸𝔹ℂ𝔻𝔼𝔽𝔾ℍ𝕀𝕁𝕂𝕃𝕄ℕ𝕆ℙℚℝ𝕊𝕋𝕌𝕍𝕎𝕏𝕐ℤ𝟙", strict=True)),
}
