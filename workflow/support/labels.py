"""Make labels unique."""

from collections.abc import Iterable


def distinct(labels: Iterable[str]) -> list[str]:
    """Append its position to each repeated label, so that 'a', 'a' becomes 'a', 'a (2)'."""
    found: list[str] = []
    for place, label in enumerate(labels, 1):
        while label in found:
            label = f"{label} ({place})"
        found.append(label)
    return found
