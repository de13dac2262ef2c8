"""Score the priors of the refined onset's shapes: as shipped, and with each at 0 and doubled."""

from dataclasses import replace
from unittest.mock import patch

from benchmarks.report import table
from monitor.method.refine.mean_ramps import SHAPES
from tests.support.shapes import DESIGNED_FOR, PAPER
from tests.support.trials import accuracy, draw

SEED, SAMPLES = 101, 250
"""The samples on which the priors were chosen. The published figures use others."""
DESIGNS = [*PAPER, "Quadratic", "Square root", "Cubic", "Half cosine", "Three small steps"]


def scores():
    for design in map(DESIGNED_FOR.get, DESIGNS):
        found = accuracy(design, draw(design, SEED, SAMPLES))
        yield f"{found.error / found.paper_error:.2f}, {found.covered:.0%}, {found.width:.2f}"


def rows():
    yield ["As shipped", *scores()]
    for name, shape in SHAPES.items():
        for prior in 0, 2 * shape.prior:
            with patch.dict(SHAPES, {name: replace(shape, prior=prior + 1e-12)}):
                yield [f"{name}: {prior:g}", *scores()]


if __name__ == "__main__":
    table("Error over that of û₀, coverage and width", ["Prior", *DESIGNS], rows())
