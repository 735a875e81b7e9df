"""Orders fields so that each comes after those that predict it best.

Relations run both ways, but a decoder needs an order. Finding the best one is hard; moving one
field at a time to its best place gets close, at a cost that grows with the number of options.
"""

import itertools
import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

_PASSES = 4

# Places compare as tuples, so there is always room right behind one: append to it.
Place = tuple[float, ...]
_FRONT, _BACK = (-math.inf,), (math.inf,)


class Option(NamedTuple):
    """The bits that a field saves if all of `sources` come before it."""

    gain: float
    sources: tuple[int, ...]


def arrange(options: Mapping[int, Sequence[Option]], gates: Mapping[int, int]) -> dict[int, Place]:
    """A distinct place for each field. A field in `gates` stays behind its gate, a lower index."""
    places: dict[int, Place] = {field: (field,) for field in options}
    moves = itertools.count()
    ranked = {field: sorted(own, reverse=True) for field, own in options.items()}
    users: dict[int, set[int]] = {field: set() for field in options}
    gated: dict[int, list[int]] = {field: [] for field in options}
    for field, own in options.items():
        for source in {source for option in own for source in option.sources}:
            users[source].add(field)
        if field in gates:
            gated[gates[field]].append(field)

    def gain(field: int) -> float:
        place = places[field]
        for option in ranked[field]:
            if max(map(places.__getitem__, option.sources)) < place:
                return option.gain
        return 0.0

    def move(field: int) -> bool:
        old = places[field]
        least = places[gates[field]] if field in gates else _FRONT
        most = min((places[other] for other in gated[field]), default=_BACK)
        # Sweep from the front: passing a user loses its gain, passing sources wins an option's.
        places[field] = _FRONT
        early = {user: gain(user) for user in users[field]}
        places[field] = _BACK
        events = [(places[user], gain(user) - best, 0.0) for user, best in early.items()]
        events += [(max(map(places.__getitem__, o.sources)), 0.0, o.gain) for o in ranked[field]]
        events += [(bound, 0.0, 0.0) for bound in (least, old)]
        lost = won = 0.0
        worth = {}
        for place, loss, win in sorted(events):
            lost, won = lost + loss, max(won, win)
            if least <= place < most:
                worth[place] = lost + won
        after = max(worth, key=worth.__getitem__)
        if worth[after] <= worth[old] + 1:
            places[field] = old
            return False
        places[field] = (*after, -next(moves))
        return True

    unsettled = set(options)
    for _ in range(_PASSES):
        for field in filter(unsettled.__contains__, options):
            if move(field):
                unsettled.update(users[field], *(option.sources for option in ranked[field]))
            unsettled.remove(field)
    return places
