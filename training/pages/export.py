"""Write the U-Net for ONNX Runtime, in whole numbers.

Weights and activations become bytes, as in Jacob and others, "Quantization and training of neural
networks for efficient integer-arithmetic-only inference" (2018).
"""

from collections.abc import Iterable
from pathlib import Path
from typing import NamedTuple

import numpy as np
import onnx
import torch
from onnx import TensorProto, helper, numpy_helper
from torch import Tensor, nn
from torch.nn import functional
from torch.nn.utils.fusion import fuse_conv_bn_eval

from sdude.methods.specks.features import PLANES, UNIT
from sdude.methods.specks.unet import ABREAST, EVEN, STEP
from training.pages.layout import abreast, by_blocks
from training.pages.network import UNet

_INPUT = "blocks"
_WEIGHT = 63  # With more, AVX2 would overflow its 16-bit sums, and processors would disagree.
_CLIPPED = 1e-6  # The share of the activations that may lie beyond their range, at each end.
_DAMPING = 0.01  # Keeps the inputs' moments invertible, though some channels are never active.


class Value(NamedTuple):
    """A tensor of bytes in the graph, which stands for `scale * (byte - zero)`."""

    name: str
    scale: float
    zero: int
    sample: Tensor  # What it holds for the calibration pages.


class Graph:
    """Builds the nodes of ONNX, and takes each one's range from a sample that passes through."""

    def __init__(self) -> None:
        self.nodes: list[onnx.NodeProto] = []
        self.constants: list[onnx.TensorProto] = []

    def convolved(self, value: Value, layer: nn.Module) -> Value:
        """After a convolution, with the batch norm and the ReLU that it may have."""
        conv = layer if isinstance(layer, nn.Conv2d) else fuse_conv_bn_eval(*layer[:2])
        weights, scales, bias = _rounded(conv, value.sample)
        geometry = {"strides": conv.stride, "pads": conv.padding * 2}
        if value.name == _INPUT:
            weights, geometry = by_blocks(weights), {}
        out = self._ranged(layer(value.sample))
        return self._convolution(value, out, weights, scales, bias, **geometry)

    def answered(self, value: Value, head: nn.Conv2d) -> Value:
        """The head's log odds, in the bytes that `sdude` expects."""
        wide = self._named(value, "Reshape", np.int64([1, 0, -1, ABREAST * head.in_channels]))
        out = Value("odds", STEP, EVEN, torch.empty(0))
        return self._convolution(wide, out, *abreast(*_rounded(head, value.sample)))

    def _convolution(
        self,
        value: Value,
        out: Value,
        weights: np.ndarray,
        scales: np.ndarray,
        bias: np.ndarray,
        **geometry: object,
    ) -> Value:
        self._add(
            "QLinearConv",
            out,
            *_operands(value),
            weights,
            scales,
            np.zeros(len(scales), np.int8),
            *_operands(out)[1:],
            np.rint(bias / value.scale).astype(np.int32),
            domain="com.microsoft",
            channels_last=1,
            **geometry,
        )
        return out

    def doubled(self, value: Value) -> Value:
        """Each cell twice along both axes. `Resize` would take a sixth of the network's time."""
        shape = self._named(value, "Shape")
        twice = self._named(shape, "Mul", np.int64([1, 2, 2, 1]))
        cells = self._named(value, "Concat", value.name, axis=3)
        rows = self._named(cells, "Concat", cells.name, axis=2)
        sample = functional.interpolate(value.sample, None, 2.0)
        return self._named(rows, "Reshape", twice.name)._replace(sample=sample)

    def added(self, first: Value, second: Value) -> Value:
        out = self._ranged(first.sample + second.sample)
        operands = *_operands(first), *_operands(second), *_operands(out)[1:]
        self._add("QLinearAdd", out, *operands, domain="com.microsoft")
        return out

    def _named(self, value: Value, kind: str, *inputs: object, **attributes: object) -> Value:
        """The value under a new name, after a node that leaves its range as it is."""
        out = value._replace(name=f"value{len(self.nodes)}")
        self._add(kind, out, value.name, *inputs, **attributes)
        return out

    def _ranged(self, sample: Tensor) -> Value:
        """A ReLU's range starts at zero, so that saturation does its work."""
        low, high = np.quantile(sample.numpy(), [_CLIPPED, 1 - _CLIPPED])
        scale = (max(high, 0) - min(low, 0)) / 255
        return Value(f"value{len(self.nodes)}", scale, round(-min(low, 0) / scale), sample)

    def _add(self, kind: str, out: Value, *inputs: object, **attributes: object) -> None:
        names = [each if isinstance(each, str) else self._constant(each) for each in inputs]
        self.nodes.append(helper.make_node(kind, names, [out.name], **attributes))

    def _constant(self, array: object) -> str:
        self.constants.append(numpy_helper.from_array(np.array(array), f"c{len(self.constants)}"))
        return self.constants[-1].name


@torch.no_grad()
def export(network: UNet, calibration: Iterable[np.ndarray], path: Path) -> None:
    """Write the network for any page whose sides are multiples of 32, given some pages' planes."""
    network.eval()
    graph, levels = Graph(), []
    state = Value(_INPUT, 1 / UNIT, 0, torch.from_numpy(np.stack(list(calibration))) / UNIT)
    for encoder in network.stem, *network.encoders:
        for layer in encoder:
            state = graph.convolved(state, layer)
        levels.append(state)
    for level in reversed(range(len(network.decoders))):
        coarse = graph.doubled(graph.convolved(state, network.projections[level]))
        state = graph.convolved(graph.added(levels[level], coarse), network.decoders[level])
    odds, answers = graph.answered(state, network.head), ABREAST * network.head.out_channels
    ends = (
        [helper.make_tensor_value_info(name, TensorProto.UINT8, [1, None, None, channels])]
        for name, channels in ((_INPUT, 4 * PLANES), (odds.name, answers))
    )
    opsets = [helper.make_opsetid("", 17), helper.make_opsetid("com.microsoft", 1)]
    model = helper.make_graph(graph.nodes, "unet", *ends, graph.constants)
    onnx.save(helper.make_model(model, opset_imports=opsets, ir_version=8), path)


def _rounded(conv: nn.Conv2d, sample: Tensor) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The weights in whole steps, the size of each output's step, and the bias in those steps.

    Those not yet rounded make up for each error, as in Frantar and others, "GPTQ" (2023).
    """
    scales = np.abs(conv.weight.numpy()).max(axis=(1, 2, 3)).clip(min=1e-5) / _WEIGHT
    rows = np.c_[conv.weight.flatten(1).double(), conv.bias] / scales[:, None]
    moments = np.zeros((rows.shape[1],) * 2)
    for page in sample:
        patches = functional.unfold(page, conv.kernel_size, 1, conv.padding, conv.stride)
        patches = functional.pad(patches, (0, 0, 0, 1), value=1)
        moments += (patches @ patches.T).numpy()
    moments += _DAMPING * moments.diagonal().mean() * np.eye(len(moments))
    for i, spread in enumerate(np.linalg.cholesky(np.linalg.inv(moments)).T[:-1]):
        error = rows[:, i] - np.rint(rows[:, i]).clip(-_WEIGHT, _WEIGHT)
        rows -= np.outer(error, spread / spread[i])
    return np.rint(rows[:, :-1]).astype(np.int8).reshape(conv.weight.shape), scales, rows[:, -1]


def _operands(value: Value) -> tuple[str, np.float32, np.uint8]:
    return value.name, np.float32(value.scale), np.uint8(value.zero)
