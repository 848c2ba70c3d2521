"""Fit a network to simulated maps."""

import time

import numpy as np
import torch
from torch.nn import functional

from sdude.maps.islands.features import features
from training.muon import Muon

MAPS_A_STEP = 4
CROPS = {128: 80, 192: 128, 32: 24}  # For each side of map. Features are taken before cropping.
RATE = 0.012  # Of the orthogonal steps. Adam takes a quarter of it.
WARM_UP = 50
REPORTS = 20


def train(network, examples, steps, rng):
    """`network` after `steps` of weighted cross-entropy, on turned and mirrored examples."""
    ndim = examples[0].noisy.ndim
    layout = torch.channels_last if ndim == 2 else torch.channels_last_3d
    network.to(memory_format=layout)
    kernels, others = [], []
    for name, weight in network.named_parameters():
        (kernels if weight.ndim > 1 and "head" not in name else others).append(weight)
    optimisers = Muon(kernels, RATE), torch.optim.Adam(others, RATE / 4, fused=True)
    schedules = [
        torch.optim.lr_scheduler.LambdaLR(
            each, lambda step: min((step + 1) / WARM_UP, 1, 1.4 * (1 - step / steps))
        )
        for each in optimisers
    ]
    totals = np.zeros(2)
    for step in range(1, steps + 1):
        network.zero_grad()
        for index in rng.integers(len(examples), size=MAPS_A_STEP):
            images, statistics, noisy, truth, weights = _tensors(examples[index], rng)
            logits = network(images.contiguous(memory_format=layout), statistics)
            losses = functional.cross_entropy(logits[None], truth[None], reduction="none")
            (losses[0] * weights).mean().backward()
            answers = torch.from_numpy(logits.detach().numpy().argmax(0))
            totals += [float(weights[each != truth].sum()) for each in (answers, noisy)]
        torch.nn.utils.clip_grad_norm_(network.parameters(), 1.0)
        for each in (*optimisers, *schedules):
            each.step()
        if step % max(1, steps // REPORTS) == 0:
            left, seconds = totals[0] / totals[1], time.process_time()
            print(f"{ndim}-D, step {step}: {left:.3f} of errors left, {seconds:.0f} s", flush=True)
            totals[:] = 0
    return network.to(memory_format=torch.contiguous_format).eval()


def _tensors(example, rng):
    """The features, noisy map, truth and weights of a random crop in a random orientation."""
    ndim = example.noisy.ndim
    order, flipped = rng.permutation(ndim), tuple(np.flatnonzero(rng.random(ndim) < 0.5))
    noisy, truth, weights = (
        np.flip(each.transpose(order), flipped).copy()
        for each in (example.noisy, example.truth, example.weights)
    )
    side = CROPS[len(noisy)]
    box = tuple(slice(start, start + side) for start in rng.integers(np.add(noisy.shape, 1 - side)))
    images, statistics = features(noisy, example.count)
    images, noisy, truth, weights = images[..., *box], noisy[box], truth[box], weights[box]
    shown = np.union1d(noisy[noisy < example.count], truth)  # The other classes would cost time.
    noisy, truth = np.searchsorted(shown, noisy), np.searchsorted(shown, truth)
    return map(
        torch.from_numpy, (images[shown], statistics[shown], noisy, truth, np.float32(weights))
    )
