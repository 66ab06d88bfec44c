"""Labels for things that may print alike."""

from collections.abc import Iterable


def distinct(labels: Iterable[str]) -> list[str]:
    """The labels, with its place in the list after each that repeats an earlier one."""
    found: list[str] = []
    for place, label in enumerate(labels, 1):
        while label in found:
            label = f"{label} ({place})"
        found.append(label)
    return found
