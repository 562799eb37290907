"""Escape users' text for HTML pages, spreadsheets, LaTeX and Markdown."""

# ruff: noqa: RUF001

import re
import unicodedata
from functools import cache
from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined

TEXT_COMMANDS = (
    r"\:textbackslash ~:textasciitilde ^:textasciicircum |:textbar <:textless >:textgreater "
    "✓:checkmark ß:ss æ:ae Æ:AE œ:oe Œ:OE ø:o Ø:O ł:l Ł:L ı:i –:textendash —:textemdash …:dots "
    "‘:textquoteleft ’:textquoteright “:textquotedblleft ”:textquotedblright `:textasciigrave"
)
MATH_COMMANDS = (
    "α:alpha β:beta γ:gamma δ:delta ε:varepsilon ϵ:epsilon ζ:zeta η:eta θ:theta ι:iota κ:kappa "
    "λ:lambda μ:mu µ:mu ν:nu ξ:xi π:pi ρ:rho σ:sigma ς:varsigma τ:tau υ:upsilon φ:varphi ϕ:phi "
    "χ:chi ψ:psi ω:omega Γ:Gamma Δ:Delta Θ:Theta Λ:Lambda Ξ:Xi Π:Pi Σ:Sigma Υ:Upsilon Φ:Phi Ψ:Psi "
    "Ω:Omega ✗:times ×:times ±:pm ≤:leq ≥:geq ≠:neq ≈:approx ∞:infty →:to ·:cdot ℓ:ell √:surd"
)
LATEX = {
    **{letter: rf"\{letter}" for letter in "&%$#_{}"},
    **{pair[0]: rf"\{pair[2:]}{{}}" for pair in TEXT_COMMANDS.split()},
    **{pair[0]: rf"$\{pair[2:]}$" for pair in MATH_COMMANDS.split()},
    **dict(zip("ΑΒΕΖΗΙΚΜΝΟΡΤΧο", "ABEZHIKMNOPTXo", strict=True)),
    **{letter: f"$^{digit}$" for digit, letter in enumerate("⁰¹²³⁴⁵⁶⁷⁸⁹")},
    **{letter: f"$_{digit}$" for digit, letter in enumerate("₀₁₂₃₄₅₆₇₈₉")},
    "−": "$-$",
    "°": r"$^\circ$",
    '"': r'\texttt{"}',
}
# Unicode's combining marks, and LaTeX's commands for them.
ACCENTS = dict(
    zip(
        "\u0300\u0301\u0302\u0303\u0304\u0306\u0307\u0308\u030a\u030b\u030c\u0323\u0327",
        "`'^~=u.\"rHvdc",
        strict=True,
    )
)


class Typeset(str):
    """A string that carries the user's own LaTeX, which .tex files use without escaping."""

    latex: str

    def __new__(cls, text: str, latex: str = "") -> "Typeset":
        self = super().__new__(cls, text)
        self.latex = latex
        return self


def page(template: str, **values: Any) -> str:
    """Render an HTML template. Every value is escaped, so users' text cannot act as markup."""
    return _templates().get_template(template).render(**values)


@cache
def _templates() -> Environment:
    return Environment(
        loader=PackageLoader("covlab.pipelines.report"), autoescape=True, undefined=StrictUndefined
    )


def inert(value: Any) -> Any:
    """Prefix an apostrophe to text that a spreadsheet would run as a formula."""
    formula = isinstance(value, str) and value.startswith(("=", "+", "-", "@", "\t", "\r"))
    return f"'{value}" if formula else value


def latex_text(text: str) -> str:
    """Return ASCII that pdflatex prints as this text. Unsupported letters print as [U+XXXX]."""
    if isinstance(text, Typeset):
        return text.latex
    text = unicodedata.normalize("NFC", " ".join(text.split()))
    return re.sub(r"-(?=-)", "-{}", "".join(map(_latex_letter, text)))


def _latex_letter(letter: str) -> str:
    if letter in LATEX:
        return LATEX[letter]
    if letter.isascii() and letter.isprintable():
        return letter
    base, *marks = list(unicodedata.normalize("NFD", letter))
    if base.isascii() and len(marks) == 1 and marks[0] in ACCENTS:
        base = r"\i" if base == "i" and ACCENTS[marks[0]] not in "cd" else base
        return rf"\{ACCENTS[marks[0]]}{{{base}}}"
    return f"{{[U+{ord(letter):04X}]}}"


def markdown_text(text: str) -> str:
    """Return the text on one line, with Markdown's special characters escaped."""
    return re.sub(r"([\\`*|<>\[\]$&~]|(?<!\w)_|_(?!\w))", r"\\\1", " ".join(text.split()))
