"""Finds which fields predict which, and chooses the steps. No decoder depends on it."""
