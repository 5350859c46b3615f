"""Draws the noisy pictures of the examples, into its own folder."""

from pathlib import Path

import numpy as np
from PIL import Image

SIDE = 128
Y, X = np.indices((SIDE, SIDE)) / SIDE


def disc(x: float, y: float, radius: float) -> np.ndarray:
    return np.hypot(X - x, Y - y) < radius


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
        "counts": generator.poisson(glow),
    }


if __name__ == "__main__":
    for name, pixels in pictures().items():
        Image.fromarray(pixels.astype(np.uint8)).save(Path(__file__).parent / f"{name}.png")
