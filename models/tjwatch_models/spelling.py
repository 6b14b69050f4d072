"""Suggests what a mistyped name may have meant."""

import difflib
from collections.abc import Iterable


def nearest(word: str, choices: Iterable[str]) -> str:
    """The most similar of `choices`, which must not be empty."""
    return difflib.get_close_matches(word, list(choices), n=1, cutoff=0)[0]


def suggestion(word: str, choices: Iterable[str]) -> str:
    """Names the nearest of `choices` if it is near, and else all of them."""
    names = list(choices)
    near = difflib.get_close_matches(word.lower(), names, n=1, cutoff=0.5)
    return f"did you mean {near[0]}?" if near else f"choose from {', '.join(names) or 'none'}"
