"""Frames, checksums, the index and the ordered thread pipeline. Payloads are opaque here."""
