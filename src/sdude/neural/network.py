"""The small network behind `Learned` and `Specks`: two hidden layers of ReLUs and one score.

An example is a choice among *options*. Each option is one row of inputs, which the network turns
into a score; one more option, "none of these", always scores zero. A softmax makes the scores a
distribution p, and training maximises log(sum of p * likelihood). With likelihoods of 0 and 1
that is ordinary classification; with a channel's, it learns the clean symbol from noisy ones.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from itertools import accumulate
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from sdude.neural.products import LANES, PLAIN, TURNED, Floats, aligned, multiply
from sdude.runtime.jit import float_kernel, kernel
from sdude.runtime.threads import ThreadPool

BATCH = 256  # Examples in a step of training.
_BATCHES_A_DRAW = 8  # Their inputs stay in the processor's cache.
REPLICAS = 2  # That share a training: one for each of two cores.
_STEPS_APART = 32  # Between averages. With four times as many, replicas drift and errors rise 1%.
_WARM_UP = 30  # Steps in which the rate rises, while Adam's moments settle.
_ADAM = 0.1, 0.01  # 1 - beta for each moment. A run is too short for the usual 0.001.
_ROWS_A_PASS = 96  # Keeps a pass's activations in the processor's cache.


class Examples(NamedTuple):
    """Example i has the options `inputs[starts[i]:starts[i + 1]]`."""

    inputs: Floats
    starts: NDArray[np.int64]
    likelihood: Floats  # Of what was seen, under each option.
    otherwise: Floats  # Of what was seen, under each example's "none of these".

    @classmethod
    def yes_or_no(cls, inputs: Floats, yes: NDArray[Any], no: NDArray[Any]) -> "Examples":
        """One option an example, so that a score is the log odds of yes."""
        starts = np.arange(len(inputs) + 1)
        return cls(inputs, starts, yes.astype(np.float32), no.astype(np.float32))


Draw = Callable[[int], Examples]  # Gives so many fresh examples, in random order.


class Layers(NamedTuple):
    """Views of a flat array of weights, or of their gradient."""

    first: Floats
    first_bias: Floats
    second: Floats
    second_bias: Floats
    last: Floats
    last_bias: Floats

    @classmethod
    def of(cls, flat: Floats, sizes: tuple[int, int, int]) -> "Layers":
        shapes = [sizes[:2], sizes[1:2], sizes[1:], sizes[2:], sizes[2:], (1,)]
        ends = list(accumulate(map(math.prod, shapes), initial=0))
        return cls(*(flat[ends[i] : ends[i + 1]].reshape(shapes[i]) for i in range(len(shapes))))


class Workspace(NamedTuple):
    """Room for a step of training."""

    first: Floats  # By row, the activations of each hidden layer,
    second: Floats
    back: Floats  # the loss's slope at the first,
    slopes: Floats  # and at the score.
    turned: Floats  # The second layer's weights, transposed.

    @classmethod
    def of(cls, rows: int, first: int, second: int) -> "Workspace":
        shapes = (rows, first), (rows, second), (rows, first), (rows,), (second, first)
        return cls(*(aligned(*shape) for shape in shapes))


@dataclass(frozen=True)
class Network:
    sizes: tuple[int, int, int]  # Inputs, then the two hidden layers.
    weights: Floats

    @classmethod
    def random(cls, sizes: tuple[int, int, int], rng: np.random.Generator) -> "Network":
        inputs, first, second = sizes
        assert first % LANES == second % LANES == 0
        layers = [
            rng.normal(0, 0.5 * inputs**-0.5, inputs * first),
            np.zeros(first),
            rng.normal(0, first**-0.5, first * second),
            np.zeros(second),
            rng.normal(0, second**-0.5, second),
            np.zeros(1),
        ]
        return cls(sizes, np.concatenate(layers).astype(np.float32))

    def score(self, inputs: Floats) -> Floats:
        """The score of each row of a C-ordered float32 matrix."""
        scores = np.empty(len(inputs), np.float32)
        first, second = (np.empty((_ROWS_A_PASS, units), np.float32) for units in self.sizes[1:])
        _forward(self._layers, self._checked(inputs), first, second, scores)
        return scores

    def trained(
        self, draws: Sequence[Draw], steps: int, pool: ThreadPool, *, rate: float, decay: float = 0
    ) -> "Network":
        """A copy after `steps` batches of AdamW from each draw, at a rate that falls to zero.

        Each draw trains a replica, and their weights are averaged every few steps: Stich, "Local
        SGD converges fast and communicates little" (2019).
        """
        states = np.zeros((len(draws), 4, len(self.weights)), np.float32)
        states[:, 0] = self.weights
        replicas = [_Replica(self, *each, decay) for each in zip(states, draws, strict=True)]
        done = np.arange(1, steps + 1)
        rates = rate * np.minimum(done / _WARM_UP, 1) * (1 - (done - 1) / steps)
        for step in range(0, steps, _STEPS_APART):
            descend = partial(_Replica.descend, rates=rates[step : step + _STEPS_APART])
            pool.quiet().map(descend, replicas)
            states[:, 0] = states[:, 0].mean(axis=0)
            pool.report(min((step + _STEPS_APART) / steps, 1))
        return Network(self.sizes, states[0, 0].copy())

    @cached_property
    def _layers(self) -> Layers:
        return Layers.of(self.weights, self.sizes)

    def _checked(self, inputs: Floats) -> Floats:
        assert inputs.shape[1] == self.sizes[0] and inputs.dtype == np.float32
        assert inputs.flags.c_contiguous
        return inputs


class _Replica:
    """A copy of a network in training. `state` holds its weights, gradient and two moments."""

    def __init__(self, network: Network, state: Floats, draw: Draw, decay: float) -> None:
        self._network, self._state, self._draw, self._decay = network, state, draw, float(decay)
        self._net, self._gradient = (Layers.of(row, network.sizes) for row in state[:2])
        self._work = Workspace.of(1, *network.sizes[1:])

    def descend(self, rates: NDArray[np.float64]) -> None:
        """Take a step at each of these rates."""
        for step in range(0, len(rates), _BATCHES_A_DRAW):
            now = rates[step : step + _BATCHES_A_DRAW]
            examples = self._draw(len(now) * BATCH)
            self._network._checked(examples.inputs)
            assert len(examples.otherwise) == len(now) * BATCH
            if (rows := np.diff(examples.starts[::BATCH]).max()) > len(self._work.slopes):
                self._work = Workspace.of(rows, *self._network.sizes[1:])
            _descend(self._net, self._gradient, self._state, self._work, examples, now, self._decay)


@float_kernel
def _rectify(sums: Floats, bias: Floats) -> None:
    for row in range(sums.shape[0]):
        for unit in range(sums.shape[1]):
            sums[row, unit] = max(sums[row, unit] + bias[unit], np.float32(0))


@float_kernel
def _forward(net: Layers, inputs: Floats, first: Floats, second: Floats, scores: Floats) -> None:
    """Fill in the scores, through the activations of as many rows at a time as `first` holds."""
    for start in range(0, len(inputs), len(first)):
        rows = min(len(first), len(inputs) - start)
        multiply(inputs[start:], PLAIN, net.first, first[:rows])
        _rectify(first[:rows], net.first_bias)
        multiply(first, PLAIN, net.second, second[:rows])
        _rectify(second[:rows], net.second_bias)
        for row in range(rows):
            total = net.last_bias[0]
            for unit in range(second.shape[1]):
                total += second[row, unit] * net.last[unit]
            scores[start + row] = total


@float_kernel
def _loss_slopes(scores: Floats, examples: Examples, first: int, last: int) -> None:
    """Replace each score by the loss's slope there: the prior less the posterior."""
    base = examples.starts[first]
    for example in range(first, last):
        start, stop = examples.starts[example] - base, examples.starts[example + 1] - base
        top = np.float32(0)
        for row in range(start, stop):
            top = max(top, scores[row])
        # The floor keeps denormal numbers, which are slow, out of the gradients.
        prior = np.exp(max(-top, np.float32(-25)))
        evidence = prior * examples.otherwise[example] + np.float32(1e-20)
        for row in range(start, stop):
            scores[row] = np.exp(max(scores[row] - top, np.float32(-25)))
            prior += scores[row]
            evidence += scores[row] * examples.likelihood[base + row]
        for row in range(start, stop):
            scores[row] *= (1 / prior - examples.likelihood[base + row] / evidence) / (last - first)


@float_kernel
def _backward(net: Layers, inputs: Floats, work: Workspace, gradient: Layers) -> None:
    """Add the gradient of the scores, weighted by their slopes, to a `gradient` of zeros."""
    rows = len(inputs)
    first, second, back, turned = work.first, work.second[:rows], work.back[:rows], work.turned
    for row in range(rows):
        slope = work.slopes[row]
        gradient.last_bias[0] += slope
        for unit in range(second.shape[1]):
            active = second[row, unit]
            gradient.last[unit] += slope * active
            change = slope * net.last[unit] * np.float32(active > 0)
            second[row, unit] = change
            gradient.second_bias[unit] += change
    multiply(first, TURNED, second, gradient.second)
    for unit in range(len(turned)):
        for source in range(turned.shape[1]):
            turned[unit, source] = net.second[source, unit]
    multiply(second, PLAIN, turned, back)
    for row in range(rows):
        for unit in range(back.shape[1]):
            change = back[row, unit] * np.float32(first[row, unit] > 0)
            back[row, unit] = change
            gradient.first_bias[unit] += change
    multiply(inputs, TURNED, back, gradient.first)


@float_kernel
def _adam(state: Floats, rate: float, decay: float) -> None:
    """One step of AdamW on the rows of `state`, which leaves the gradient zero."""
    weights, gradient, mean, square = state[0], state[1], state[2], state[3]
    pace, keep = np.float32(rate), np.float32(1 - rate * decay)
    for i in range(len(weights)):
        slope = gradient[i] + np.float32(1e-15)  # Never zero, so no moment goes denormal.
        mean[i] += np.float32(_ADAM[0]) * (slope - mean[i])
        square[i] += np.float32(_ADAM[1]) * (slope * slope - square[i])
        stride = mean[i] / (np.sqrt(square[i]) + np.float32(1e-7))
        weights[i], gradient[i] = keep * weights[i] - pace * stride, 0


@kernel
def _descend(
    net: Layers,
    gradient: Layers,
    state: Floats,
    work: Workspace,
    examples: Examples,
    rates: NDArray[np.float64],
    decay: float,
) -> None:
    """One step for each rate, on the next `BATCH` of the examples."""
    for step in range(len(rates)):
        first, last = step * BATCH, (step + 1) * BATCH
        inputs = examples.inputs[examples.starts[first] : examples.starts[last]]
        _forward(net, inputs, work.first, work.second, work.slopes)
        _loss_slopes(work.slopes, examples, first, last)
        _backward(net, inputs, work, gradient)
        _adam(state, rates[step], decay)
