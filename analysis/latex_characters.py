"""Spells any character in LaTeX that compiles with no package, under pdfLaTeX too."""

import unicodedata
from functools import lru_cache


def _pairs(table: str) -> dict[str, str]:
    """Read a table in which each word is a character and then its spelling."""
    return {word[0]: word[1:] for word in table.split()}


_TEXT = _pairs(
    r"""
    &\& %\% $\$ #\# _\_ {\{ }\} \\textbackslash{} ~\textasciitilde{} ^\textasciicircum{}
    <\textless{} >\textgreater{} |\textbar{} "\texttt{"} `\textasciigrave{}
    [{[} *{*} ‐- ‑- –-- —--- ‘` ’' “`` ”'' ‚, „,, …\ldots{} §\S{} ¶\P{} †\dag{} ‡\ddag{}
    ©\copyright{} £\pounds{} ¡\textexclamdown{} ¿\textquestiondown{} ß\ss{} æ\ae{} Æ\AE{}
    œ\oe{} Œ\OE{} ø\o{} Ø\O{} ł\l{} Ł\L{} ı\i{} þth ÞTh ðd ÐD đd ĐD ŋng ŊNg
    """
)  # `[` and `*` have braces, since after \\ or \midrule they would be read as an argument

_MATH = _pairs(
    r"""
    α\alpha β\beta γ\gamma δ\delta ε\epsilon ζ\zeta η\eta θ\theta ι\iota κ\kappa λ\lambda μ\mu
    ν\nu ξ\xi οo π\pi ρ\rho ς\varsigma σ\sigma τ\tau υ\upsilon φ\phi χ\chi ψ\psi ω\omega
    ϑ\vartheta ϖ\varpi ϱ\varrho Γ\Gamma Δ\Delta Θ\Theta Λ\Lambda Ξ\Xi Π\Pi Σ\Sigma Υ\Upsilon
    Φ\Phi Ψ\Psi Ω\Omega ΑA ΒB ΕE ΖZ ΗH ΙI ΚK ΜM ΝN ΟO ΡP ΤT ΧX
    ≤\le ≥\ge ⩽\le ⩾\ge ≠\ne ≈\approx ≃\simeq ∼\sim ≡\equiv ∝\propto ≪\ll ≫\gg «\ll »\gg
    ‹\langle ›\rangle ⟨\langle ⟩\rangle ⌊\lfloor ⌋\rfloor ⌈\lceil ⌉\rceil ≺\prec ≻\succ
    ⪯\preceq ⪰\succeq −- ±\pm ∓\mp ×\times ÷\div ·\cdot ⋅\cdot ∘\circ •\bullet ∗\ast ⋆\star
    ⊕\oplus ⊗\otimes ⁄/ ∕/ ‖\| ∥\| ∣| √\surd ∞\infty ∇\nabla ∂\partial ∆\Delta ∑\sum ∏\prod
    ∫\int ∈\in ∉\notin ⊂\subset ⊆\subseteq ⊃\supset ⊇\supseteq ∪\cup ∩\cap ∅\emptyset
    ∀\forall ∃\exists ¬\neg ∧\wedge ∨\vee ⊤\top ⊥\perp →\to ←\gets ↔\leftrightarrow ↑\uparrow
    ↓\downarrow ↦\mapsto ⇒\Rightarrow ⇐\Leftarrow ⇔\Leftrightarrow ℓ\ell ′\prime °^\circ
    """
)

_ACCENTS = {
    "\N{COMBINING GRAVE ACCENT}": "`",
    "\N{COMBINING ACUTE ACCENT}": "'",
    "\N{COMBINING CIRCUMFLEX ACCENT}": "^",
    "\N{COMBINING TILDE}": "~",
    "\N{COMBINING MACRON}": "=",
    "\N{COMBINING BREVE}": "u",
    "\N{COMBINING DOT ABOVE}": ".",
    "\N{COMBINING DIAERESIS}": '"',
    "\N{COMBINING RING ABOVE}": "r",
    "\N{COMBINING DOUBLE ACUTE ACCENT}": "H",
    "\N{COMBINING CARON}": "v",
    "\N{COMBINING DOT BELOW}": "d",
    "\N{COMBINING CEDILLA}": "c",
    "\N{COMBINING COMMA BELOW}": "c",
    "\N{COMBINING OGONEK}": "c",  # the usual font encoding has none, and a cedilla is nearest
    "\N{COMBINING MACRON BELOW}": "b",
}
_SCRIPTS = {"<super>": "^", "<sub>": "_"}
_MOST_REMEMBERED = 1024


@lru_cache(_MOST_REMEMBERED)
def latex_character(character: str) -> str:
    """Return LaTeX that prints this character, or its code point where the document cannot."""
    if character in _TEXT:
        return _TEXT[character]
    if character.isascii() and character.isprintable():
        return character
    if character in _MATH:
        return f"${_MATH[character]}$"
    return _accented(character) or _by_plain_form(character) or _if_the_document_can(character)


def _accented(character: str) -> str | None:
    """Return a Latin letter with its accents, or None if the character is no such thing."""
    letter, *marks = list(unicodedata.normalize("NFD", character))
    if not (marks and letter.isascii() and letter.isalpha() and set(marks) <= _ACCENTS.keys()):
        return None
    for mark in marks:
        letter = f"\\{_ACCENTS[mark]}{{{letter}}}"
    return letter


def _by_plain_form(character: str) -> str | None:
    """Return a superscript, a ligature or the like by the characters that it is a form of."""
    plain = unicodedata.normalize("NFKC", character)
    if plain == character:
        return None
    script = _SCRIPTS.get(unicodedata.decomposition(character).partition(" ")[0])
    if script and len(plain) == 1 and (plain.isascii() or plain in _MATH):
        spelt = _MATH.get(plain, plain)
        return f"${script}{spelt}$" if len(spelt) == 1 else f"${script}{{{spelt}}}$"
    return "".join(map(latex_character, plain))


def _if_the_document_can(character: str) -> str:
    """Return the character for a Unicode engine or a preamble that knows it, else its code."""
    code = f"{{[}}U+{ord(character):04X}]"
    if not character.isprintable():
        return code
    is_known = rf"\ifdefined\Umathchar1\fi\ifcsname u8:\detokenize{{{character}}}\endcsname1\fi"
    return rf"{{\ifnum0{is_known}>0 {character}\else{code}\fi}}"
