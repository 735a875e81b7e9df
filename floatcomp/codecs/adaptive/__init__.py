"""Stages on the adaptive binary coder: slow, and the smallest."""

STAGES: dict[int, str] = {48: "mixed_prediction", 49: "integers"}
