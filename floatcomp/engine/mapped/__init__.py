"""Codes a file by the map of its arrays, whatever its format."""
