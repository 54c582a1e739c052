"""What is in doubt about the laws that a model holds."""

from collections.abc import Mapping

from ide_fd.risk.laws.survival import Form


def doubts_of(whole: object) -> list[str]:
    """The doubts of all the forms within a model, a size or a law, however deep they lie. Each is listed once."""
    found: dict[str, None] = {}
    parts, seen = [whole], set()
    while parts:
        if id(part := parts.pop()) in seen:
            continue
        seen.add(id(part))
        if isinstance(part, Form):
            found |= dict.fromkeys(part.doubts)
        elif isinstance(part, Mapping | list | tuple):
            parts += part.values() if isinstance(part, Mapping) else part
        elif type(part).__module__.startswith("ide_fd."):
            parts += getattr(part, "__dict__", {}).values()
    return list(found)
