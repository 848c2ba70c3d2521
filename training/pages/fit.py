"""Fit the network to simulated pages.

The inner convolutions are trained by Muon (Jordan and others, 2024), the rest by Adam.
"""

from collections import deque
from collections.abc import Iterator, Sequence
from itertools import islice

import numpy as np
import torch
from torch import Tensor
from torch.nn import functional
from torch.optim.swa_utils import update_bn

from sdude.geometry.grid import Mask
from sdude.geometry.marks import Marks
from sdude.methods.specks.features import UNIT, Components, Statistics, features
from sdude.runtime.abi import processor_features
from training.pages.draws import SIDE, Random
from training.pages.examples import examples
from training.pages.network import UNet

_BATCH, _CROP = 6, 192  # A crop must show enough to tell a picture from a stain.
_ADAM_RATE, _MUON_RATE, _MOMENTUM, _DECAY = 0.004, 0.014, 0.92, 0.03
_POOL = 1200  # Pages in memory. The oldest gives way to a new one every other step.
_SPECK = 40  # Pixels.
_CAUTION = 2  # Lost print, a small mark or a pinhole, costs so many times more than a speck.
# The last share of the steps has fixed batch norms, and a lower rate. A batch is so small that the
# network would lean on its statistics, which it will not have in use.
_FROZEN, _FROZEN_PACE = 0.25, 0.4
_NORM_BATCHES = 200  # From which the fixed statistics are taken.
_STEPS_A_UNIT = 4  # Weights are kept as bytes.


def encoded(rng: Random, noisy: Mask, wanted: Mask) -> np.ndarray:
    """The network's planes, then which pixels are wrong, then the weight of each in the loss."""
    parts = Components.of(noisy)
    usual = Statistics.of(parts)
    # On a whole page the usual mark may be a headline's or a picture's, far from here,
    # and the dirt may be thicker or thinner elsewhere.
    error = rng.normal(0, 0.35 if rng.chance(0.25) else 0.1)
    area, width = usual.area * np.exp(2 * error), usual.width * np.exp(error)
    page = features(parts, Statistics(area, width, usual.lone * rng.lognormal(0, 0.4)))
    planes, wrong = page.planes(), noisy != wanted
    small, errors = np.maximum(planes[1], planes[2]) / np.float32(UNIT), Marks.of(wrong).area
    # A dot counts for more than its pixels, and the more so on a page that has few specks.
    rarity = np.interp(len(errors), [20, 400], [4, 1.3])
    weight = (1 + small**2) * np.where(small > 1, np.float32(rarity), 1)
    weight *= np.where((small > 0.5) & noisy & wanted | wrong & ~noisy, _CAUTION, 1)
    # Stains are so many pixels, and so often in doubt, that they would drown all else.
    weight *= np.interp(errors[errors > _SPECK].sum() / wrong.size, [0.002, 0.02], [2.5, 1])
    weight = (_STEPS_A_UNIT * weight).round().clip(max=255)
    return np.concatenate([planes, [wrong, weight]], dtype="u1", casting="unsafe")


def fit(network: UNet, steps: int, seed: int, start: int = 0) -> Iterator[float]:
    """Train from step `start`, and yield the loss of each step."""
    has_bfloat16 = "+avx512bf16" in processor_features()
    rng = Random(seed, start, 1)
    stream = (encoded(rng, *pair) for pair in examples(seed + start))
    pages = deque(islice(stream, min(steps, _POOL // 2)), _POOL)
    network.train().to(memory_format=torch.channels_last)
    inner = [p for p in network.parameters() if p.ndim == 4 and p is not network.head.weight]
    momenta = {weights: torch.zeros_like(weights) for weights in inner}
    adam = torch.optim.Adam([p for p in network.parameters() if p not in momenta], fused=True)
    for step in range(start, steps):
        pace = min((step - start + 1) / 100, 1, (1 - step / steps) / 0.8)
        if step >= (1 - _FROZEN) * steps:
            pace *= _FROZEN_PACE
            if network.training:
                update_bn((_batch(rng, pages)[:, :-2] for _ in range(_NORM_BATCHES)), network)
                network.eval()
        pages.extend(islice(stream, step % 2))
        batch = _batch(rng, pages)
        with torch.autocast("cpu", enabled=has_bfloat16):  # It then takes a third less time.
            odds = network(batch[:, :-2].contiguous(memory_format=torch.channels_last))
        wrong, weight = batch[:, -2].float(), batch[:, -1] / _STEPS_A_UNIT
        loss = functional.binary_cross_entropy_with_logits(odds.float(), wrong, weight)
        network.zero_grad()
        loss.backward()
        torch.nn.utils.clip_grad_norm_(network.parameters(), 0.3)
        adam.param_groups[0]["lr"] = _ADAM_RATE * pace
        adam.step()
        with torch.no_grad():
            for weights, momentum in momenta.items():
                momentum.mul_(_MOMENTUM).add_(weights.grad)
                direction = _orthogonalised(weights.grad + _MOMENTUM * momentum)
                weights -= _MUON_RATE * pace * (direction + _DECAY * weights)
        yield loss.item()


def _batch(rng: Random, pages: Sequence[np.ndarray]) -> Tensor:
    """Random crops. Those with little ink teach little, and are mostly passed over."""
    crops: list[np.ndarray] = []
    while len(crops) < _BATCH:
        top, left = rng.integers(SIDE - _CROP + 1, size=2)
        crop = rng.pick(pages)[:, top : top + _CROP, left : left + _CROP]
        if rng.chance(0.4 + 20 * np.count_nonzero(crop[0]) / _CROP**2):
            crops.append(crop)
    return torch.from_numpy(np.stack(crops))


def _orthogonalised(update: Tensor) -> Tensor:
    """The update with its singular values near 1, by Muon's quintic Newton-Schulz iteration."""
    matrix = update.reshape(len(update), -1) / (update.norm() + 1e-12)
    for _ in range(5):
        square = matrix @ matrix.T
        matrix = torch.addmm(matrix, 2.0315 * square @ square - 4.775 * square, matrix, beta=3.4445)
    return matrix.reshape(update.shape)
