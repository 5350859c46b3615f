"""Draws the noisy pictures and the made-up tables of the examples, into its own folder."""

from pathlib import Path

import numpy as np
from PIL import Image

SIDE = 128
Y, X = np.indices((SIDE, SIDE)) / SIDE


def disc(x: float, y: float, radius: float) -> np.ndarray:
    return np.hypot(X - x, Y - y) < radius


def patches() -> np.ndarray:
    """Draws three colours from a Potts model with beta 0.9, and sees them through noise of sd 15."""
    generator, (rows, columns) = np.random.default_rng(4), np.indices((40, 40))
    colours = np.full((42, 42), -1)
    for sweep in range(2000):
        around = np.stack([colours[:-2, 1:-1], colours[2:, 1:-1], colours[1:-1, :-2], colours[1:-1, 2:]])
        logits = 0.9 * (around[..., None] == range(3)).sum(axis=0) + generator.gumbel(size=(40, 40, 3))
        colours[1:-1, 1:-1] = np.where((rows + columns + sweep) % 2, logits.argmax(axis=2), colours[1:-1, 1:-1])
    return generator.normal(70 + 55 * colours[1:-1, 1:-1], 15).round()


def pictures() -> dict[str, np.ndarray]:
    generator = np.random.default_rng(1)
    ring, bar = disc(0.35, 0.38, 0.27) & ~disc(0.35, 0.38, 0.13), (abs(X - 0.8) < 0.07) & (abs(Y - 0.4) < 0.3)
    wave = 0.84 + 0.06 * np.sin(14 * X) < Y
    shapes = (ring | bar | wave) ^ (generator.random(X.shape) < 0.2)
    regions = np.select([wave, bar, ring], [1, 2, 3], 0)
    glow = 20 + 40 * np.exp(-((X - 0.35) ** 2 + (Y - 0.4) ** 2) / 0.04) + 25 * np.exp(-((X + Y - 1.45) ** 2) / 0.01)
    greys = generator.normal(70 + 40 * regions, 22).clip(0, 255).round()
    scratches = (abs(Y - 0.6 * X - 0.1) < 0.025) | (abs(Y + X - 1.3) < 0.02) | disc(0.2, 0.58, 0.07)
    return {
        "shapes": 255 * shapes,
        "regions": greys,
        "scratched": np.where(scratches, 0, greys.clip(1, 255))[::2, ::2],
        "patches": patches(),
        "counts": generator.poisson(glow),
    }


def blight_and_damp() -> tuple[np.ndarray, np.ndarray]:
    """Draws an autologistic field with beta 0.25, intercept −0.6 and a coefficient of 0.1 for the damp."""
    generator, (rows, columns) = np.random.default_rng(2), np.indices((24, 36))
    damp = (5 + 3 * np.sin(columns / 6) * np.cos(rows / 9) + generator.normal(size=rows.shape)).round(1)
    spins = np.zeros((26, 38))
    for sweep in range(1000):
        around = spins[:-2, 1:-1] + spins[2:, 1:-1] + spins[1:-1, :-2] + spins[1:-1, 2:]
        drawn = np.sign(2 * (0.25 * around - 0.6 + 0.1 * damp) - generator.logistic(size=rows.shape))
        spins[1:-1, 1:-1] = np.where((rows + columns + sweep) % 2, drawn, spins[1:-1, 1:-1])
    return spins[1:-1, 1:-1] > 0, damp


def symptoms() -> np.ndarray:
    """Draws 400 rows in which each of five columns is coupled to the next by 0.5, and to no other."""
    generator = np.random.default_rng(3)
    keeps = generator.random((400, 5)) < [0.5, *[1 / (1 + np.exp(-1))] * 4]
    return np.cumprod(np.where(keeps, 1, -1), axis=1) > 0


if __name__ == "__main__":
    folder, (blight, damp) = Path(__file__).parent, blight_and_damp()
    np.savetxt(folder / "blight.csv", blight, "%d", ",")
    np.savetxt(folder / "damp.csv", damp, "%.1f", ",")
    np.savetxt(folder / "symptoms.csv", symptoms(), "%d", ",", header="worry,insomnia,fatigue,gloom,guilt", comments="")
    for name, pixels in pictures().items():
        Image.fromarray(pixels.astype(np.uint8)).save(folder / f"{name}.png")
