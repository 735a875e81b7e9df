"""The default codec: stages for arrays of numbers, and the planner that picks among them."""

STAGES = {
    0: "stored",
    1: "text",
}
