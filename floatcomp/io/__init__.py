"""Paths, files and pipes: reading them, and writing them safely."""
