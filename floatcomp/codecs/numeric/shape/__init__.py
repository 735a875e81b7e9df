"""Stages that change an array's shape, or set values apart under a mask."""
