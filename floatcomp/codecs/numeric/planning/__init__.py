"""Measurements on samples that tell the planner what will pay. No stored byte depends on them."""
