"""Models for sequencing reads and alignments."""

STAGES: dict[int, str] = {144: "symbols", 145: "consensus", 152: "repeats"}
