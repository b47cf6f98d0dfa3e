"""Makes overview.png from runs of three bundled cases, which it keeps in a folder:

./launch python docs/images/overview.py results/overview
"""

import io
import sys
from pathlib import Path

from PIL import Image

import pcmfoam_fem as pf

PANELS = {
    "A packed bed": ("packed-bed", 720),
    "Sections of a finned tube": ("horizontal-tube", 1800),
    "A cascade between channels": ("mf-ctes-a", 60),
}

plots = []
for title, (case, time) in PANELS.items():
    result = pf.simulate(case, Path(sys.argv[1], case), resume=True)
    figure, file = result.plot_fields("liquid_fraction", time, streamlines=False), io.BytesIO()
    figure.axes[0].set_title(title)
    figure.axes[-1].set_visible(len(plots) == len(PANELS) - 1)  # one colour bar serves all
    figure.savefig(file, dpi=130, bbox_inches="tight")
    plots.append(Image.open(file))

size = sum(plot.width for plot in plots), max(plot.height for plot in plots)
picture, left = Image.new("RGB", size, "white"), 0
for plot in plots:
    picture.paste(plot, (left, (picture.height - plot.height) // 2))
    left += plot.width
picture.save(Path(__file__).with_suffix(".png"), optimize=True)
