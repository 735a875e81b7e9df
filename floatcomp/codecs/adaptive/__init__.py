"""Stages on the adaptive binary coder: slow, and the smallest."""

STAGES: dict[int, str] = {49: "integers"}
