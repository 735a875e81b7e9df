"""The one table of what each level does, in every family. No decoder depends on it."""

from typing import NamedTuple, TypeVar

DEFAULT, TOP = 5, 9

_Value = TypeVar("_Value")


class FilterSearch(NamedTuple):
    """How large a linear predictor to fit."""

    candidates: int  # neighbours offered to the fit
    taps: int  # the most that it may keep
    tap_gain: float  # the share of the size that each must save


class Level:
    def __init__(self, number: int) -> None:
        def by_level(*values: _Value) -> _Value:
            return values[number - 1]

        self.prefer_speed = number <= DEFAULT  # give up a few percent where that is much faster
        self.mixing = number >= 8  # context mixing for records, spectra and alignments
        self.zstd_level = by_level(1, 2, 3, 5, 7, 9, 12, 16, 19)
        self.lzma = number == TOP
        self.large_tiles = number == TOP

        # The default codec.
        self.samples = by_level(256, 768, 768, 768, 768, 2048, 4096, 4096, 2048)
        # The share by which bit packing may be larger than entropy coding.
        self.packing_loss = by_level(0.6, 0.03, 0.03, 0.03, 0.03, 0, 0, 0, 0)
        self.max_distinct_share = 0.6 if number >= 3 else 0.2  # of values, for a dictionary
        self.fitted_lattices = number >= 3  # of any step, and smooth backgrounds
        self.find_rows = number >= 3  # in flat input
        self.match_depth = by_level(0, 0, 2, 4, 4, 8, 32, 32, 32)
        self.filter = FilterSearch(
            by_level(0, 0, 0, 14, 24, 30, 46, 46, 24),
            by_level(0, 0, 0, 6, 18, 24, 32, 32, 24),
            by_level(0, 0, 0, 0.002, 0.002, 0.0007, 0.0002, 0.0002, 0.0007),
        )
        self.min_predictor_gain = 0.035 if self.prefer_speed else 0  # as a share of the size
        self.max_contexts = 15 if self.prefer_speed else 31  # few tables stay in the first cache
        self.trials = number == 8  # settle close calls by coding both ways
        self.adaptive = number == TOP
        self.rivals = range(DEFAULT, number)  # levels whose plans it also tries, on arrays

        # The published codecs.
        self.fpc_table_bits = by_level(10, 12, 16, 18, 20, 21, 22, 23, 24)
        self.zstd_leftovers = number >= 2

        # Records.
        self.patterns = number >= 2
        self.relate_fields = number >= 3
        self.sampled_rows = by_level(1024, 1024, 1024, 2048, 2048, 4096, 8192, 16384, 32768)
        self.full_sample = number >= 7  # even of a short table
        self.min_step_gain = by_level(0.2, 0.2, 0.2, 0.1, 0.07, 0.03, 0.01, 0.005, 0.003)
        self.paired_keys = by_level(0, 0, 0, 1, 1, 1, 3, 3, 3)  # best keys that get a second
        self.scored_keys = by_level(0, 0, 3, 5, 5, 12, 99, 99, 99)  # at least, of those screened
        self.regression_terms = 6 if number >= 7 else 3

        # Spectra. Reading one decodes part of a frame, while models learn more from a longer one.
        # At level 1, the fixed work of each frame would be a fifth of the time.
        self.frame_bytes = by_level(16, 8, 8, 8, 8, 8, 16, 16, 16) << 20
        self.model_markup = number >= 2
        self.model_spectra = number >= 3


LEVELS = {number: Level(number) for number in range(1, TOP + 1)}
