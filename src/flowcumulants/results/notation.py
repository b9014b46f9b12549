"""A label's mathematics, rewritten for a terminal and for ROOT's TLatex.

Only Matplotlib sets mathematics itself. The other two get what they can show of it.
"""

import re
import unicodedata

_MATHEMATICS = re.compile(r"\$([^$]+)\$")
_FONT = re.compile(r"\\(?:math[a-z]+|text[a-z]*|rm|it|bf|left|right)(?![A-Za-z])\s*")
_SPACE = re.compile(r"\\[,;:! ]|\\quad|~")
_COMMAND = re.compile(r"\\([A-Za-z]+)")
_FRACTION = re.compile(r"\\frac\{([^{}]*)\}\{([^{}]*)\}")
_INDEX = re.compile(r"([_^])\s*(\\[A-Za-z]+|[^{\s\\])")
_ESCAPED_BRACES = {r"\{": "\x01", r"\}": "\x02"}  # set aside while the others are handled


def _greek_letters() -> dict[str, str]:
    letters = {}
    for code in (*range(0x391, 0x3AA), *range(0x3B1, 0x3CA)):
        *kind, name = unicodedata.name(chr(code), "").split() or [""]
        if kind[-1:] == ["LETTER"]:
            name = name.lower().replace("lamda", "lambda")
            letters[name.capitalize() if "CAPITAL" in kind else name] = chr(code)
    return letters


_GREEK = _greek_letters()
_SIGNS = {"pm": "±", "times": "×", "leq": "≤", "geq": "≥", "langle": "⟨", "rangle": "⟩"}
_CHARACTERS = _GREEK | _SIGNS | {"varphi": "φ", "sqrt": "√", "le": "≤", "ge": "≥"}
_ROOT_COMMANDS = {"langle": "LT", "rangle": "GT", "le": "leq", "ge": "geq"}
_IN_ROOT = {sign: f"#{_ROOT_COMMANDS.get(name, name)}" for name, sign in (_GREEK | _SIGNS).items()}
_IN_ROOT |= {"–": "-", "−": "-", "#": "", "\\": "", ";": "", "{": "(", "}": ")"}


def pieces_of(label: str) -> list[tuple[str, bool]]:
    """Cut a label into its pieces, and say of each whether it stood between two $."""
    pieces = _MATHEMATICS.split(label)
    return [(piece, index % 2 == 1) for index, piece in enumerate(pieces) if piece]


def _simplified(mathematics: str) -> str:
    for escaped, mark in _ESCAPED_BRACES.items():
        mathematics = mathematics.replace(escaped, mark)
    return _SPACE.sub(" ", _FONT.sub("", mathematics))


def _with_braces(text: str) -> str:
    return " ".join(text.replace("\x01", "{").replace("\x02", "}").split())


def mathematics_as_text(mathematics: str) -> str:
    r"""Turn "v_{2}\{2, |\Delta\eta| > 1\}" into "v_2{2, |Δη| > 1}"."""
    text = _FRACTION.sub(r"(\1)/(\2)", _simplified(mathematics))
    text = _COMMAND.sub(lambda found: _CHARACTERS.get(found[1], found[1]), text)
    return _with_braces(re.sub(r"[{}\\]", "", text))


def mathematics_for_root(mathematics: str) -> str:
    """Turn the same into "v_{2}{2, |#Delta#eta| > 1}"."""
    text = _INDEX.sub(r"\1{\2}", _simplified(mathematics).replace("#", "").replace(";", ""))
    text = _COMMAND.sub(lambda found: f"#{_ROOT_COMMANDS.get(found[1], found[1])}", text)
    # What is left of \mathrm{T} is a group that belongs to nothing, and TLatex would print it.
    text = re.sub(r"(?<![\w^}])\{([^{}]*)\}", r"\1", text)
    text = "".join(_IN_ROOT.get(sign, sign) if ord(sign) > 127 else sign for sign in text)
    return _with_braces(text.replace("\\", ""))


def words_for_root(words: str) -> str:
    """Take from some words all that TLatex would read as markup, and spell out Greek letters."""
    return "".join(_IN_ROOT.get(sign, sign) for sign in words)
