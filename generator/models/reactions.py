"""Which labels some particles can come to have, if the rule changes labels."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable
from functools import lru_cache

from pushasep._core.errors import TooLargeError
from pushasep.generator.models.model import Model, rule_of
from pushasep.generator.models.rule import Rule
from pushasep.generator.state import Word

_MOST_LISTED = 10**7  # labels, in all the multisets together


def multisets_from(model: Model, word: Iterable[int]) -> tuple[Word, ...]:
    """List the sorted words that these particles can come to have, if any two of them may meet."""
    labels = tuple(sorted(word))
    rule = rule_of(model)
    return _closure(rule, labels) if rule.reactions else (labels,)


def other_multisets(model: Model, word: Word) -> tuple[Word, ...]:
    """List the `multisets_from` a word, without its own."""
    own = tuple(sorted(word))
    return tuple(labels for labels in multisets_from(model, own) if labels != own)


def labels_from(model: Model, word: Iterable[int]) -> list[int]:
    """List the distinct labels that these particles can come to have, in increasing order."""
    return sorted({label for labels in multisets_from(model, word) for label in labels})


def changes_labels(model: Model, word: Iterable[int]) -> bool:
    """Say whether the number of particles of some species can change."""
    return len(multisets_from(model, word)) > 1


@lru_cache(maxsize=64)
def _closure(rule: Rule, labels: Word) -> tuple[Word, ...]:
    found = {labels}
    waiting = [labels]
    while waiting:
        counts = Counter(waiting.pop())
        for pair, images in rule.reactions.items():
            if Counter(pair) <= counts:
                others = list((counts - Counter(pair)).elements())
                new = {tuple(sorted([*others, *image])) for image in images} - found
                found |= new
                waiting += new
        if len(found) * len(labels) > _MOST_LISTED:
            raise TooLargeError(
                f"the labels of {len(labels)} particles can change in over {len(found):,} ways: "
                "fewer particles would fit"
            )
    return tuple(sorted(found))
