import numpy as np


def inputs(rng, rows):
    step = (np.arange(rows) % 500 > 200)[:, None] * 0.5
    return {"angle": step + 0.01 * rng.normal(size=(rows, 1)), "torque": step, "step": step}
