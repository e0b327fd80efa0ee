"""Anderson acceleration, for steps on which plain Picard sweeps converge slowly."""

import numpy as np

from pcpt.scheme.compiled.arrays import Table, Vector
from pcpt.scheme.compiled.jit import entry
from pcpt.scheme.compiled.vectors import add_scaled, copy, dot

LAG = 0.01  # of a sweep's residual, by which the next one's jump sums may be out of date
DEPTH = 5
VECTORS = 2 * DEPTH + 2
SMALL_ROWS = 2 * DEPTH + 2


@entry
def accelerate(count: int, used: Vector, fresh: Vector, memory: Table, small: Table) -> None:
    """Replace `used` by the mix of the last iterates that has the least residual.

    `fresh` is the image of `used`, and `count` the number of earlier calls in this step.
    """
    n = len(used)
    residual, image = memory[2 * DEPTH][:n], memory[2 * DEPTH + 1][:n]
    slot, depth = (count - 1) % DEPTH, min(count, DEPTH)
    residual_change, image_change = memory[slot][:n], memory[DEPTH + slot][:n]
    for i in range(n):
        current = fresh[i] - used[i]
        residual_change[i], residual[i] = current - residual[i], current
    for i in range(n):
        current = fresh[i]
        image_change[i], image[i], used[i] = current - image[i], current, current
    gram, system, mix = small[:DEPTH], small[DEPTH : 2 * DEPTH], small[2 * DEPTH]
    products = small[2 * DEPTH + 1]  # of the residual with each stored change
    for k in range(depth):
        gram[slot, k] = gram[k, slot] = dot(residual_change, memory[k][:n])
        products[k] = dot(residual, residual_change) if k == slot else products[k] + gram[k, slot]
        mix[k] = products[k]
    for k in range(depth):
        copy(gram[k], system[k])
        system[k, k] *= 1 + 1e-10
    for k in range(depth):
        for other in range(depth):
            if other != k:
                factor = system[other, k] / system[k, k]
                add_scaled(system[other], -factor, system[k])
                mix[other] -= factor * mix[k]
    for k in range(depth):
        mix[k] /= system[k, k]
        if not np.isfinite(mix[k]):
            return
    for k in range(depth):
        add_scaled(used, -mix[k], memory[DEPTH + k][:n])
