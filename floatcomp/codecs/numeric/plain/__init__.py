"""Stages that store words as they are, or through a general-purpose compressor."""
