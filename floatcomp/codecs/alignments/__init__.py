"""Models for sequence alignments."""

STAGES: dict[int, str] = {144: "symbols", 145: "consensus"}
