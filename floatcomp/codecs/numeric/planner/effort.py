"""What each level spends."""

from typing import NamedTuple


class Effort(NamedTuple):
    samples: int = 1024
    packing_loss: float = 0.03  # the share by which bit packing may be larger, being fastest
    haste: float = 0.035  # and that to give up to spare a fitted predictor; allows Golomb codes
    dictionary_share: float = 0.6  # the most distinct values, as a share of all
    lattices: bool = True  # look for fitted scales and offsets, and for smooth backgrounds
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
    contexts: int = 15  # entropy tables: a few stay in the fastest cache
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
            packing_loss=0,
            dictionary_share=0,
            shapes=False,
            columns=False,
            match_depth=0,
            taps=0,
            trials=False,
            masks=False,
        )


_FAST = Effort(256, dictionary_share=0.125, lattices=False, match_depth=0, shapes=False, taps=0)
_PATIENT = Effort(2048, haste=0, packing_loss=0, match_depth=8, contexts=31, tap_gain=0.0007)
_WIDE = _PATIENT._replace(samples=4096, match_depth=32, candidates=46, taps=32, tap_gain=0.0002)

LEVELS = {
    1: _FAST._replace(packing_loss=0.6),
    2: _FAST,
    3: Effort(512, match_depth=1, taps=0),
    4: Effort(512, match_depth=2, candidates=14, taps=6),
    5: Effort(),
    6: _PATIENT._replace(candidates=30, taps=24),
    7: _WIDE,
    8: _WIDE._replace(trials=True),
    9: _PATIENT._replace(match_depth=32, taps=24, adaptive=True),
}
