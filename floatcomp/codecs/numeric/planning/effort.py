"""What each level spends."""

from typing import NamedTuple


class Effort(NamedTuple):
    samples: int = 1024
    entropy: bool = True  # else long streams are bit packed
    haste: float = 0.025  # the share of the size to give up for a much faster decoder
    contexts: bool = True
    dictionary_share: float = 0.6  # the most distinct values, as a share of all
    lattices: bool = True  # fitted scales and significant digits, besides plain decimals
    match_depth: int = 4
    shapes: bool = True  # look for rows in flat input
    columns: bool = True
    masks: bool = True
    mappings: bool = True
    mixtures: int = 1  # times that misfits may be searched for a mapping of their own
    differences: bool = True
    candidates: int = 24  # neighbours offered to the fit
    taps: int = 18  # and the most that it may keep
    tap_gain: float = 0.002  # the share of the size that each must save
    trials: bool = False  # settle close calls by coding both ways
    adaptive: bool = False

    def with_default_filters(self) -> "Effort":
        default = Effort()
        return self._replace(
            candidates=default.candidates, taps=default.taps, tap_gain=default.tap_gain
        )

    def for_side_stream(self) -> "Effort":
        """Side streams are short or plain, and searching them would cost more than it saves."""
        return self._replace(
            samples=256,
            entropy=True,
            dictionary_share=0,
            shapes=False,
            columns=False,
            match_depth=0,
            taps=0,
            trials=False,
            masks=False,
        )


_FAST = Effort(256, dictionary_share=0.125, lattices=False, match_depth=0, shapes=False, taps=0)
_WIDE = Effort(
    4096,
    haste=0,
    match_depth=32,
    candidates=46,
    taps=32,
    tap_gain=0.0002,
    dictionary_share=0.7,
)

LEVELS = {
    1: _FAST._replace(entropy=False),
    2: _FAST,
    3: Effort(512, match_depth=1, taps=0),
    4: Effort(512, match_depth=2, candidates=14, taps=6),
    5: Effort(),
    6: Effort(2048, haste=0, match_depth=8, candidates=30, taps=24, tap_gain=0.0007),
    7: _WIDE,
    8: _WIDE._replace(trials=True),
    9: _WIDE._replace(trials=True, adaptive=True, samples=2048),
}
