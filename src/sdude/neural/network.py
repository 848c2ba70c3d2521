"""The small network behind `Learned` and `Specks`: two hidden layers of ReLUs and one score.

An example is a choice among *options*. Each option is one row of inputs, which the network turns
into a score; one more option, "none of these", always scores zero. A softmax makes the scores a
distribution p, and training maximises log(sum of p * likelihood). With likelihoods of 0 and 1
that is ordinary classification; with a channel's, it learns the clean symbol from noisy ones.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from sdude.neural.products import LANES, PLAIN, TURNED, Floats, multiply
from sdude.runtime.jit import float_kernel, inline

BATCH = 256  # Examples in a step of training.
_BATCHES_A_DRAW = 8  # Their inputs stay in the processor's cache.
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
        _score(self.weights, self.sizes, self._checked(inputs), scores)
        return scores

    def trained(
        self, draw: Callable[[int], Examples], steps: int, *, rate: float, decay: float = 0.0
    ) -> "Network":
        """A copy after `steps` batches of AdamW, with the rate falling from `rate` to zero.

        `draw(count)` gives that many fresh examples, in random order.
        """
        weights = self.weights.copy()
        moments = np.zeros((2, len(weights)), np.float32)
        done = np.arange(1, steps + 1)
        rates = rate * np.minimum(done / 30, 1) * (1 - (done - 1) / steps)
        for step in range(0, steps, _BATCHES_A_DRAW):
            now = rates[step : step + _BATCHES_A_DRAW]
            examples = draw(len(now) * BATCH)
            self._checked(examples.inputs)
            _descend(weights, self.sizes, moments, examples, now, decay)
        return Network(self.sizes, weights)

    def _checked(self, inputs: Floats) -> Floats:
        assert inputs.shape[1] == self.sizes[0] and inputs.dtype == np.float32
        assert inputs.flags.c_contiguous
        return inputs


@inline
def _layers(flat: Floats, sizes: tuple[int, int, int]) -> tuple[Floats, ...]:
    """Views of the three layers' weights and biases."""
    inputs, first, second = sizes
    a = inputs * first
    b = a + first
    c = b + first * second
    d = c + second
    return (
        flat[:a].reshape(inputs, first),
        flat[a:b],
        flat[b:c].reshape(first, second),
        flat[c:d],
        flat[d : d + second],
        flat[d + second :],
    )


@float_kernel
def _layer(inputs: Floats, weights: Floats, bias: Floats) -> Floats:
    out = np.empty((len(inputs), len(bias)), np.float32)
    multiply(inputs, PLAIN, weights, out)
    for row in range(out.shape[0]):
        for unit in range(out.shape[1]):
            out[row, unit] = max(out[row, unit] + bias[unit], np.float32(0))
    return out


@float_kernel
def _forward(
    weights: Floats, sizes: tuple[int, int, int], inputs: Floats, scores: Floats
) -> tuple[Floats, Floats]:
    w1, b1, w2, b2, w3, b3 = _layers(weights, sizes)
    first = _layer(inputs, w1, b1)
    second = _layer(first, w2, b2)
    for row in range(second.shape[0]):
        total = b3[0]
        for unit in range(second.shape[1]):
            total += second[row, unit] * w3[unit]
        scores[row] = total
    return first, second


@float_kernel
def _score(weights: Floats, sizes: tuple[int, int, int], inputs: Floats, scores: Floats) -> None:
    for row in range(0, len(inputs), _ROWS_A_PASS):
        stop = row + _ROWS_A_PASS
        _forward(weights, sizes, inputs[row:stop], scores[row:stop])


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
def _gradient(
    weights: Floats, sizes: tuple[int, int, int], examples: Examples, first: int, last: int
) -> Floats:
    """The gradient of the mean negative log likelihood of examples `first`..`last`."""
    inputs = examples.inputs[examples.starts[first] : examples.starts[last]]
    gradient = np.zeros(len(weights), np.float32)
    if len(inputs) == 0:
        return gradient
    slopes = np.empty(len(inputs), np.float32)
    hidden1, hidden2 = _forward(weights, sizes, inputs, slopes)
    _loss_slopes(slopes, examples, first, last)
    _, _, w2, _, w3, _ = _layers(weights, sizes)
    g1, gb1, g2, gb2, g3, gb3 = _layers(gradient, sizes)
    for row in range(len(inputs)):
        slope = slopes[row]
        gb3[0] += slope
        for unit in range(hidden2.shape[1]):
            active = hidden2[row, unit]
            g3[unit] += slope * active
            back = slope * w3[unit] * np.float32(active > 0)
            hidden2[row, unit] = back
            gb2[unit] += back
    multiply(hidden1, TURNED, hidden2, g2)
    back1, turned = np.empty_like(hidden1), np.empty((w2.shape[1], len(w2)), np.float32)
    for unit in range(w2.shape[1]):
        for source in range(len(w2)):
            turned[unit, source] = w2[source, unit]
    multiply(hidden2, PLAIN, turned, back1)
    for row in range(len(inputs)):
        for unit in range(back1.shape[1]):
            back = back1[row, unit] * np.float32(hidden1[row, unit] > 0)
            back1[row, unit] = back
            gb1[unit] += back
    multiply(inputs, TURNED, back1, g1)
    return gradient


@float_kernel
def _descend(
    weights: Floats,
    sizes: tuple[int, int, int],
    moments: Floats,
    examples: Examples,
    rates: NDArray[np.float64],
    decay: float,
) -> None:
    """One AdamW step for each rate, on equal shares of the examples."""
    count, steps = len(examples.otherwise), len(rates)
    mean, square = moments[0], moments[1]
    for step in range(steps):
        first, last = step * count // steps, (step + 1) * count // steps
        gradient = _gradient(weights, sizes, examples, first, last)
        rate, keep = np.float32(rates[step]), np.float32(1 - rates[step] * decay)
        for i in range(len(weights)):
            slope = gradient[i] + np.float32(1e-15)  # Never zero, so no moment goes denormal.
            mean[i] += np.float32(_ADAM[0]) * (slope - mean[i])
            square[i] += np.float32(_ADAM[1]) * (slope * slope - square[i])
            stride = mean[i] / (np.sqrt(square[i]) + np.float32(1e-7))
            weights[i] = keep * weights[i] - rate * stride
