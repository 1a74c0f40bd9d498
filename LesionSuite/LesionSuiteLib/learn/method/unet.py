"""The lesion network: a small two-dimensional U-Net, whose skips are added rather than stacked.

It has no normalising layer, so that training and use share one set of weights and a slice's answer does not
depend on the others.
"""

import itertools

import torch
from torch import nn
from torch.nn import functional

from LesionSuiteLib.automatic.network_scan import PLACES

WIDTHS = (16, 32, 48, 64)
# The slice between its two neighbours, and the T1.
SIGNALS = 4
# Signals enter as the inverse hyperbolic sine of their difference from white matter's, in units of this.
USUAL_CONTRAST = 0.3
# About one pixel in fifty is lesion in training.
_FIRST_LOGIT = -4.0


class UNet(nn.Module):  # type: ignore[misc]
    """Takes the signals, and at half their size the `PLACES` with the slice thickness. Gives logits."""

    def __init__(self) -> None:
        super().__init__()
        steps = list(itertools.pairwise(WIDTHS))
        self.first = nn.Conv2d(SIGNALS, WIDTHS[0], 3, padding=1)
        self.place = nn.Conv2d(len(PLACES) + 1, WIDTHS[1], 1)
        self.down = nn.ModuleList(nn.Conv2d(fine, coarse, 3, 2, 1) for fine, coarse in steps)
        self.encode = nn.ModuleList(nn.Conv2d(width, width, 3, padding=1) for width in WIDTHS)
        self.up = nn.ModuleList(nn.Conv2d(coarse, fine, 1) for fine, coarse in steps)
        self.decode = nn.ModuleList(nn.Conv2d(width, width, 3, padding=1) for width in WIDTHS[:-1])
        self.last = nn.Conv2d(WIDTHS[0], 1, 1)
        for name, values in self.named_parameters():
            if name.endswith("bias"):
                nn.init.constant_(values, _FIRST_LOGIT if name == "last.bias" else 0)
            else:
                nn.init.kaiming_normal_(values, nonlinearity="relu" if values.shape[-1] > 1 else "linear")

    def forward(self, signals: torch.Tensor, places: torch.Tensor) -> torch.Tensor:
        maps = self.first(torch.asinh((signals - 1) / USUAL_CONTRAST))
        skips = []
        for level, encode in enumerate(self.encode):
            if level:
                skips.append(maps)
                maps = self.down[level - 1](maps)
            if level == 1:
                maps = maps + self.place(places)
            maps = encode(maps.relu_()).relu_()
        for level in reversed(range(len(skips))):
            maps = functional.interpolate(self.up[level](maps), scale_factor=2.0).add_(skips[level])
            maps = self.decode[level](maps).relu_()
        return self.last(maps)
