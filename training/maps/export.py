"""Write a trained network as the ONNX model that `Islands` loads."""

import numpy as np
import torch
from onnx import TensorProto, helper

from sdude.maps.islands.features import IMAGES, STATISTICS, UNIT, features
from sdude.maps.islands.planes import MOST_PLANES
from training.quantisation import Graph, Rounded, Value


@torch.no_grad()
def export(network, examples, path):
    """Save `network` for any number of classes and any shape. The `examples` calibrate it."""
    ndim, side = examples[0].noisy.ndim, min(len(each.noisy) for each in examples)
    inputs = [features(each.noisy[(slice(side),) * ndim].copy(), each.count) for each in examples]
    images, statistics = (
        torch.from_numpy(np.concatenate(each)) for each in zip(*inputs, strict=True)
    )
    graph, counts = Graph(), [each.count for each in examples]

    def block(x, layers):
        rivals = graph.convolved(_maximum(graph, x, counts), layers.rivals)
        return graph.added(x, graph.added(graph.convolved(x, layers.own), rivals, rectified=True))

    x = graph.stem(Value("blocks", 1 / UNIT, 0, images / UNIT), network.stem)
    skips = []
    for down, encode in zip(network.down, network.encode, strict=True):
        skips.append(x)
        x = graph.convolved(x, down, rectified=down is not network.down[0])
        if down is network.down[0]:
            x = graph.added(x, _summary(graph, network.summary, statistics, ndim), rectified=True)
        x = block(x, encode)
    for decode, up in zip(network.decode[::-1], network.up[::-1], strict=True):
        coarse = graph.doubled(graph.convolved(block(x, decode), up))
        x = graph.added(skips.pop(), coarse)
    x = graph.added(x, graph.convolved(x, network.last, rectified=True))
    gates = _gates(graph, x, network.head)
    sides = [None] * (1 + ndim)
    inputs = [
        helper.make_tensor_value_info("blocks", TensorProto.UINT8, [*sides, IMAGES << ndim]),
        helper.make_tensor_value_info("statistics", TensorProto.FLOAT, [None, STATISTICS]),
    ]
    graph.save(
        path, inputs, helper.make_tensor_value_info(gates, TensorProto.FLOAT, [*sides, None])
    )


def _summary(graph, layers, statistics, ndim):
    """What the whole window's statistics add at every cell. They are few, and stay floats."""
    first, _, second = layers
    name = graph.node("Sub", graph.node("Mul", "statistics", np.float32(2)), np.float32(1))
    name = graph.node("Relu", graph.node("Gemm", name, first.weight.T, first.bias))
    name = graph.node("Gemm", name, second.weight.T, second.bias)
    name = graph.node("Unsqueeze", name, np.arange(1, 1 + ndim))
    out = graph.ranged(layers(2 * statistics - 1)[(..., *[None] * ndim)])
    graph.node("QuantizeLinear", name, *out.operands[1:])
    return out


def _maximum(graph, value, counts):
    """The maximum over the classes, as a pooling. `ReduceMax` would take a fifth of the time."""
    shape = graph.node("Slice", graph.node("Shape", value.name), [1], [value.sample.ndim])
    rows = graph.node("Unsqueeze", graph.node("Reshape", value.name, [0, 0, -1]), [0])
    window = {"kernel_shape": [MOST_PLANES, 1], "strides": [MOST_PLANES, 1]}
    most = graph.node("NhwcMaxPool", rows, own=True, pads=[0, 0, MOST_PLANES - 1, 0], **window)
    name = graph.node("Reshape", most, graph.node("Concat", [1], shape, axis=0))
    sample = torch.cat([each.amax(0).expand_as(each) for each in value.sample.split(counts)])
    return value._replace(name=name, sample=sample)


def _gates(graph, value, head):
    """The head's outputs in floats: at each cell, those of the finer cells that it covers."""
    weights = head.weight.movedim(1, -1).flatten(1).T
    ndim = head.weight.ndim - 2
    conv = {2: torch.nn.Conv2d, 3: torch.nn.Conv3d}[ndim](*weights.T.shape, 1)
    conv.weight.copy_(weights.reshape(conv.weight.shape))
    conv.bias.copy_(head.bias.repeat(2**ndim))
    layer = Rounded.of(conv, value.sample)
    name, scale, zero = value.operands
    matrix, bias = layer.weights.reshape(weights.shape).T, np.float32(layer.bias * layer.scales)
    zeros = np.zeros(len(bias), np.int8)
    return graph.node(
        "MatMulIntegerToFloat", name, matrix, scale, layer.scales, zero, zeros, bias, own=True
    )
