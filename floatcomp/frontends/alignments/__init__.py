"""Front ends for sequence alignments."""
