"""Parses TOML, and words its syntax errors. It refuses what would exhaust the parser."""

import re
import tomllib
from typing import Any

from config.errors import InputError

DEEPEST = 20
MOST_DIGITS = 100
MOST_ENTRIES = 500_000

# An open quote runs to the end, so that the search never starts over.
_TEXT_OR_COMMENT = re.compile(
    r'''"""(?:[^"\\]++|\\.|"(?!""))*+"{0,5}|"(?:[^"\\\n]++|\\.)*+"?|'''
    r"""'''(?:[^']++|'(?!''))*+'{0,5}|'[^'\n]*+'?|#[^\n]*+""",
    re.DOTALL,
)
_DEEP_KEY = re.compile(rf"(?:\.[ \t]*+[\w-]++[ \t]*+){{{DEEPEST}}}")
_TOO_MANY = f"{{{MOST_DIGITS + 1},}}+"
_LONG_INTEGER = re.compile(
    rf"[=\[,]\s*+[-+]?(?:0[xob][\da-fA-F_]{_TOO_MANY}|[\d_]{_TOO_MANY}(?!\.\d|[eE][-+]?\d))"
)
_TOO_DEEP = f"nested more than {DEEPEST} deep. Check its dots and brackets."


def parse_toml(text: str, file: str) -> dict[str, Any]:
    """Return the tables in `text`. An `InputError` gives the line at fault and the likely cause."""
    _check_size(text, file)
    try:
        data = tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        place = re.search(r" \(at line (\d+), column \d+\)$", str(error))
        if place is None:
            raise InputError(
                f"{file}: {str(error)[:200]}. Close the open quote or bracket."
            ) from None
        line = text.split("\n")[int(place[1]) - 1].strip()
        cause = str(error)[: min(place.start(), 200)]
        raise InputError(
            f"{file}: line {place[1]}: {cause}, in `{line[:100]}`. {_syntax_remedy(line, cause)}"
        ) from None
    _check_depth(data, (), file)
    return data


def _check_size(text: str, file: str) -> None:
    """Refuse deep keys and brackets, endless integers, and too many entries.

    tomllib needs memory by the square of a key's depth, and Python will not print a huge integer.
    """
    bare = _TEXT_OR_COMMENT.sub(lambda found: _blanked(found[0]), text)

    def refusal(at: int, cause: str) -> InputError:
        line = bare.count("\n", 0, at) + 1
        return InputError(f"{file}: line {line}: {cause}")

    if sum(map(bare.count, ".=[{,")) > MOST_ENTRIES:
        raise InputError(
            f"{file}: has more than the limit of {MOST_ENTRIES} keys and values. "
            "Check that it is the right file, or split the site."
        )
    if found := _DEEP_KEY.search(bare):
        raise refusal(found.start(), f"a key is {_TOO_DEEP}")
    if found := _LONG_INTEGER.search(bare):
        raise refusal(found.end(), f"a number has more than {MOST_DIGITS} digits. Correct it.")
    depth = 0
    for found in re.finditer(r"[][{}]", bare):
        depth += 1 if found[0] in "[{" else -1
        if depth > DEEPEST:
            raise refusal(found.start(), f"brackets are {_TOO_DEEP}")
        if depth < 0:  # The parser stops here, and names the line.
            return


def _blanked(text: str) -> str:
    """Return nothing for a comment, and for a string one letter and its line ends."""
    return "" if text[0] == "#" else "s" + "\n" * text.count("\n")


def _check_depth(value: object, path: tuple[str, ...], file: str) -> None:
    """Refuse a value whose header, key and brackets are too deep when taken together."""
    if len(path) > DEEPEST:
        raise InputError(f"{file}: {'.'.join(filter(None, path))[:60]}...: {_TOO_DEEP}")
    if isinstance(value, dict):
        for key, inner in value.items():
            _check_depth(inner, (*path, key), file)
    elif isinstance(value, list):
        for inner in value:
            _check_depth(inner, (*path, ""), file)


def _syntax_remedy(line: str, cause: str) -> str:
    if re.search("[\u2018\u2019\u201c\u201d\u201e]", line):
        return 'Replace the curly quotes with straight ones (").'
    if re.search("[\u00a0\u200b\u202f]", line):
        return "The line holds a no-break or zero-width space. Type it again."
    if "\\" in line:
        return "Put a Windows path in single quotes: 'C:\\logs\\plant.sqlite'."
    if "twice" in cause or "overwrite" in cause:
        return "Remove one of the two."
    return 'Write key = value, with text and quantities in quotes: setpoint = "30 ft".'
