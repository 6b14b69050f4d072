"""Device names that a slip or a damaged byte may have split off from another."""

from collections.abc import Mapping

_RARE = 10  # times fewer rows than the name it resembles
_LONGEST = 400  # characters; the search grows with the square of a name's length


def lookalikes(rows: Mapping[str, int]) -> dict[str, str]:
    """Each doubtful name, with the more common one that it resembles. `rows` counts by name.

    They are not merged, because `T1` and `T11` may well be two devices.
    """
    names = sorted((name for name in rows if len(name) <= _LONGEST), key=lambda name: -rows[name])
    unspaced: dict[str, str] = {}
    found = {}
    for name in names:
        if (first := unspaced.setdefault(name.replace(" ", ""), name)) != name:
            found[name] = first
    rare: dict[str, list[str]] = {}
    for name in names:
        if rows[name] * _RARE <= rows[names[0]]:
            for variant in _variants(name):
                rare.setdefault(variant, []).append(name)
    for name in names if rare else ():
        for variant in _variants(name):
            # The most common names come first, so no later one could claim what this one leaves.
            for other in rare.pop(variant, ()):
                if rows[other] * _RARE <= rows[name]:
                    found.setdefault(other, name)
    return found


def _variants(name: str) -> list[str]:
    """Two names share one of these if a character was added, lost or changed."""
    return [name[:index] + name[index + 1 :] for index in range(len(name) + 1)]
