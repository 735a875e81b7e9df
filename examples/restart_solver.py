"""Checkpoint a reaction-diffusion solver, and restart it to the same bits."""

import numpy as np

import floatcomp


def advance(state, feed, kill, steps):
    """The Gray-Scott model on a periodic grid."""
    u, v = state["u"], state["v"]
    for _ in range(steps):
        du, dv = (sum(np.roll(f, n, axis) - f for n in (1, -1) for axis in (0, 1)) for f in (u, v))
        reaction = u * v * v
        u, v = (
            u + 0.16 * du - reaction + feed * (1 - u),
            v + 0.08 * dv + reaction - (feed + kill) * v,
        )
    return {"u": u, "v": v}


rates = {"feed": 0.035, "kill": 0.06}
state = {"u": np.ones((128, 160), "f4"), "v": np.zeros((128, 160), "f4")}
state["v"][50:60, 70:90] = 0.5

# The history gets every hundredth step. A checkpoint is replaced only once the next is whole.
with floatcomp.open("history.fcz", "w", attrs=rates, overwrite=True) as history:
    for step in range(100, 1001, 100):
        state = advance(state, **rates, steps=100)
        history.append(state | {"step": step})
        if step % 400 == 0:
            history.flush()
            floatcomp.save("checkpoint.fcz", state, attrs={"step": step, **rates}, overwrite=True)

# Another process would start here.
with floatcomp.load("checkpoint.fcz") as checkpoint:
    rates, restarted = checkpoint.attrs, {name: field[...] for name, field in checkpoint.items()}
step = rates.pop("step")
restarted = advance(restarted, **rates, steps=1000 - step)
assert all(np.array_equal(restarted[name], state[name]) for name in state)
print(f"restarted at step {step}, and reached the same state at step 1000")

with floatcomp.load("history.fcz") as history:
    print("v at one point:", history["v"][:, 64, 80].round(3))
