"""The default codec: a module per stage. `planner` and `planning/` pick among them."""

STAGES = {
    0: "stored",
    1: "text",
    2: "constant",
    3: "listed",
    4: "entropy",
    5: "bit_packing",
    6: "runs",
    7: "masked",
    8: "rescaled",
    9: "float_bits",
    10: "widened",
    11: "lattice",
    12: "digits",
    13: "corrected",
    14: "dictionary",
    15: "differences",
    16: "predicted",
    17: "matches",
    18: "columns",
    19: "reshaped",
}
