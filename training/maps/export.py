"""Write a trained network as the ONNX model that `Islands` loads."""

import io
import warnings

import numpy as np
import onnx
import torch
from onnx import helper, numpy_helper

from sdude.methods.islands.features import IMAGES, STATISTICS


def export(network, ndim, path):
    """Save `network` for any number of classes and any shape, with weights in half precision."""
    axes = {0: "classes"} | {2 + axis: f"side{axis}" for axis in range(ndim)}
    buffer = io.BytesIO()
    with warnings.catch_warnings(action="ignore", category=DeprecationWarning):
        torch.onnx.export(
            network,
            (torch.zeros(3, IMAGES, *[32] * ndim), torch.zeros(3, STATISTICS)),
            buffer,
            input_names=["images", "statistics"],
            output_names=["scores"],
            dynamic_axes={"images": axes, "statistics": {0: "classes"}},
            opset_version=17,
            dynamo=False,
        )
    model = onnx.load_from_string(buffer.getvalue())
    for weight in model.graph.initializer:
        name, values = weight.name, numpy_helper.to_array(weight)
        if values.dtype == np.float32:
            weight.CopyFrom(numpy_helper.from_array(values.astype(np.float16), f"{name}.half"))
            widen = helper.make_node("Cast", [weight.name], [name], to=onnx.TensorProto.FLOAT)
            model.graph.node.insert(0, widen)
    onnx.checker.check_model(model)
    onnx.save(model, path)
