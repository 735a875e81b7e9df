"""Models for sequence alignments."""

STAGES: dict[int, str] = {}
