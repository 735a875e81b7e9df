"""Numeric text: `tables` finds its columns, `cells` their numbers, and `lines` is the stage."""
