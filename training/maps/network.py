"""A U-Net that scores every class of a map with the same weights.

The batch axis holds the classes of one map. They meet through a maximum over that axis, so the
network suits any number of classes in any order.

Ronneberger, Fischer and Brox, "U-Net" (2015); Zaheer et al., "Deep sets" (2017).
"""

import itertools

import torch
from torch import nn
from torch.nn import functional

from sdude.maps.islands.features import IMAGES, STATISTICS, UNIT
from sdude.maps.islands.unet import GATED

WIDTHS = {2: (16, 32, 48, 64), 3: (16, 24, 32)}  # At 1/2, 1/4, ... of the map's resolution.


class Block(nn.Module):
    """A residual convolution that also takes in the maximum over all classes."""

    def __init__(self, conv, width):
        super().__init__()
        self.own, self.rivals = conv(width, width, 3, padding=1), conv(width, width, 1, bias=False)

    def forward(self, x):
        return x + functional.relu(self.own(x) + self.rivals(x.amax(0, keepdim=True)))


class UNet(nn.Module):
    """From `Inputs` to logits (classes, *shape)."""

    def __init__(self, ndim):
        super().__init__()
        conv = {2: nn.Conv2d, 3: nn.Conv3d}[ndim]
        transposed = {2: nn.ConvTranspose2d, 3: nn.ConvTranspose3d}[ndim]
        widths = WIDTHS[ndim]
        pairs = list(itertools.pairwise(widths))
        self.stem = conv(IMAGES, widths[0], 4, stride=2, padding=1)
        self.summary = nn.Sequential(
            nn.Linear(STATISTICS, widths[1]), nn.ReLU(), nn.Linear(widths[1], widths[1])
        )
        self.down = nn.ModuleList(conv(fine, coarse, 2, stride=2) for fine, coarse in pairs)
        self.encode = nn.ModuleList(Block(conv, coarse) for _, coarse in pairs)
        self.decode = nn.ModuleList(Block(conv, coarse) for _, coarse in pairs)
        self.up = nn.ModuleList(conv(coarse, fine, 1) for fine, coarse in pairs)
        self.last = conv(widths[0], widths[0], 3, padding=1)
        self.head = transposed(widths[0], 1 + GATED, 2, stride=2)
        with torch.no_grad():  # Start by trusting the map.
            self.head.weight *= 0.1
            self.head.bias.copy_(torch.tensor([0, 2, -1, -1, 2]))

    def forward(self, images, statistics):
        images = images / UNIT
        x = functional.relu(self.stem(images))
        summary = self.summary(2 * statistics - 1)[(..., *[None] * (images.ndim - 2))]
        skips = []
        for down, encode in zip(self.down, self.encode, strict=True):
            skips.append(x)
            x = encode(functional.relu(down(x) + summary if down is self.down[0] else down(x)))
        for decode, up in zip(self.decode[::-1], self.up[::-1], strict=True):
            # A ReLU here could shut for good, and cut off all the coarser levels.
            x = skips.pop() + functional.interpolate(up(decode(x)), scale_factor=2)
        gates = self.head(x + functional.relu(self.last(x)))
        return gates[:, 0] + (gates[:, 1:] * images[:, :GATED]).sum(1)
