"""The table in a TOML or JSON file."""

import json
import re
import tomllib
from pathlib import Path
from typing import Any

from ide_fd.errors import ModelError
from ide_fd.files.keys import shown
from ide_fd.files.text import decode, read_bytes

MOST_MEGABYTES = 10

# Slips that a parser's own message does not explain, each by a pattern that finds it in the line.
_SLIPS = {
    r"[“”„‘’]": "use straight quotes",
    r"[\u00a0\u202f]": "replace the no-break spaces with plain ones",
    r"[−–]": "write a minus as -",
    r"^(//|/\*|```)": "remove the line",
    r"^[}\]]": "remove the comma after the last entry, or close what is open",
    r"\\": "write / between folders, not \\",
    r"\d\s*%": "write a percentage as a fraction, 0.05 for 5%",
    r"[=:]\s*-?\d+,\d": "write numbers with a decimal point and no thousands separator",
    r"[=:]\s*-?(\.\d|\d+\.(?!\d))": "write a digit on both sides of a decimal point",
    r"=\s*[A-Za-z]+\(|[=:]\s*[\d.]+\s*[*/^]": "work the formula out, and write the number",
    r"=\s*(?!inf|nan|true|false)[A-Za-z]": "put names in quotes",
}


def read_document(path: Path) -> Any:
    """Parse the file as JSON if it opens with a brace or is named so, and else as TOML."""
    data = read_bytes(path, MOST_MEGABYTES)
    if path.suffix.lower() in (".csv", ".tsv", ".xlsx", ".gz"):
        raise ModelError(f"this is a claim file: name it in a model file, as in size = {{ file = {path.name!r} }}")
    text = re.sub(r"\r+\n?", "\n", decode(data))
    if not text.strip():
        raise ModelError("the file is empty: give a premium and a [claims] table")
    is_json = text.lstrip().startswith("{") or path.suffix.lower() == ".json"
    try:
        return json.loads(text, object_pairs_hook=_unique_keys) if is_json else tomllib.loads(text)
    except (json.JSONDecodeError, tomllib.TOMLDecodeError) as error:
        raise ModelError(f"not valid {'JSON' if is_json else 'TOML'}: {_explain(str(error), text)}") from None
    except RecursionError:
        raise ModelError("brackets are nested too deeply: list the components of mixtures side by side") from None
    except ModelError:
        raise
    except ValueError:
        raise ModelError("a number has thousands of digits: shorten it") from None


def _unique_keys(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    table: dict[str, Any] = {}
    for key, value in pairs:
        if key in table:
            raise ModelError(f"the key {shown(key)} is given twice: keep one")
        table[key] = value
    return table


def _explain(message: str, text: str) -> str:
    lines = text.rstrip().split("\n")
    located = re.search(r"line (\d+)", message)
    at = min(int(located[1]), len(lines)) if located else len(lines)
    line = lines[at - 1].strip(" \t")[:500]
    if re.search("overwrite|twice|Duplicate", message):
        remedy = "give each key once"
    else:
        remedy = next((remedy for slip, remedy in _SLIPS.items() if re.search(slip, line)), "check its punctuation")
    return f"{message[:200]}; line {at} is {shown(line)}: {remedy}"
