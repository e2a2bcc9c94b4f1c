"""Reads YOLOX's ONNX graph into a list of channels-last layers, changed in three ways.

- The Focus layer and the convolution after it become one 6x6 convolution of stride 2.
- The class heads keep six road-user classes of COCO's 80.
- No layer names a size, so the device can fit the input's shape to its camera.
"""

from dataclasses import dataclass, field
from enum import Enum, auto
from pathlib import Path

import numpy as np
import onnx
from onnx import numpy_helper

from edge.algos.boxes import COCO_INDEX
from edge.algos.kernel import Floats32

INPUT = "images"
COCO_CLASS_COUNT = 80
Shape = tuple[int, int, int]  # height, width, channels


class Kind(Enum):
    CONV = auto()
    DEPTHWISE = auto()
    PAD = auto()
    SIGMOID = auto()
    MUL = auto()
    ADD = auto()
    MAX_POOL = auto()
    CONCAT = auto()
    DEPTH_TO_SPACE = auto()


@dataclass
class Layer:
    kind: Kind
    inputs: list[str]
    output: str
    stride: int = 1
    window: int = 0
    padded: bool = True
    weights: Floats32 = field(default_factory=lambda: np.zeros(0, np.float32))
    bias: Floats32 = field(default_factory=lambda: np.zeros(0, np.float32))


class Network:
    """The layers in running order. Each output is one stride's grid of box, object, classes."""

    def __init__(self, path: Path, height_px: int, width_px: int) -> None:
        self.layers: list[Layer] = []
        self.shapes: dict[str, Shape] = {INPUT: (height_px, width_px, 3)}
        self.outputs: list[str] = []
        graph = onnx.load(path).graph
        self._constants = {
            tensor.name: numpy_helper.to_array(tensor) for tensor in graph.initializer
        }
        self._heads = {node.input[0] for node in graph.node if node.op_type == "Reshape"}
        nodes = [node for node in graph.node if node.op_type != "Constant"]
        first = next(index for index, node in enumerate(nodes) if node.op_type == "Conv")
        last = next(index for index, node in enumerate(nodes) if node.op_type == "Reshape")
        self._add_stem(nodes[first])
        for node in nodes[first + 1 : last]:
            self._add_node(node)

    def producer(self, tensor: str) -> Layer:
        return next(layer for layer in self.layers if layer.output == tensor)

    def _add(self, layer: Layer, shape: Shape) -> None:
        self.layers.append(layer)
        self.shapes[layer.output] = shape

    def _add_stem(self, node: onnx.NodeProto) -> None:
        focused, bias = (self._constants[name] for name in node.input[1:])
        filters = len(bias)
        # Focus stacks each 2x2 block as (column, row, colour); spread the taps back out.
        taps = focused.reshape(filters, 2, 2, 3, 3, 3)
        weights = np.einsum("fxycij->fiyjxc", taps).reshape(filters, 6, 6, 3)
        height, width, _ = self.shapes[INPUT]
        layer = Layer(Kind.CONV, [INPUT], node.output[0], stride=2, weights=weights, bias=bias)
        self._add(layer, (height // 2, width // 2, filters))

    def _add_node(self, node: onnx.NodeProto) -> None:
        inputs, output = list(node.input), node.output[0]
        settings = {item.name: onnx.helper.get_attribute_value(item) for item in node.attribute}
        height, width, channels = shape = self.shapes[inputs[0]]
        match node.op_type:
            case "Conv":
                self._add_convolution(inputs, output, settings["strides"][0], settings["group"])
            case "Concat" if output in self._heads:
                self._add_head(inputs, output)
            case "Concat":
                self._add_concat(inputs, output)
            case "Sigmoid" | "Mul" | "Add":
                self._add(Layer(Kind[node.op_type.upper()], inputs, output), shape)
            case "MaxPool":
                window = settings["kernel_shape"][0]
                self._add(Layer(Kind.MAX_POOL, inputs, output, window=window), shape)
            case "Resize":  # doubling by four copies, because a resize layer names its size
                self._add_concat(inputs[:1] * 4, f"{output}_copies")
                layer = Layer(Kind.DEPTH_TO_SPACE, [f"{output}_copies"], output)
                self._add(layer, (2 * height, 2 * width, channels))
            case other:
                raise ValueError(f"{other} is not a layer of YOLOX-Nano")

    def _add_concat(self, inputs: list[str], output: str) -> None:
        height, width, _ = self.shapes[inputs[0]]
        channels = sum(self.shapes[name][2] for name in inputs)
        self._add(Layer(Kind.CONCAT, inputs, output), (height, width, channels))

    def _add_convolution(self, inputs: list[str], output: str, stride: int, groups: int) -> None:
        source, weights, bias = inputs[0], self._constants[inputs[1]], self._constants[inputs[2]]
        height, width, channels = self.shapes[source]
        if stride == 2:  # LiteRT would pad one side only, where the weights expect both
            self._add(Layer(Kind.PAD, [source], f"{output}_pad"), (height + 2, width + 2, channels))
            source = f"{output}_pad"
        kind, axes = (Kind.DEPTHWISE, (1, 2, 3, 0)) if groups > 1 else (Kind.CONV, (0, 2, 3, 1))
        layer = Layer(
            kind, [source], output, stride, 0, stride == 1, weights.transpose(axes), bias.copy()
        )
        self._add(layer, (height // stride, width // stride, len(bias)))

    def _add_head(self, inputs: list[str], output: str) -> None:
        """Leave the sigmoids to the decoder, which needs them for a few cells only."""
        box, *scores = inputs
        sigmoids = [self.producer(name) for name in scores]
        self.layers = [layer for layer in self.layers if layer.output not in scores]
        objectness, classes = (self.producer(layer.inputs[0]) for layer in sigmoids)
        if len(classes.bias) != COCO_CLASS_COUNT:
            raise ValueError(f"the model has {len(classes.bias)} classes, not COCO's 80")
        classes.weights = classes.weights[list(COCO_INDEX)]
        classes.bias = classes.bias[list(COCO_INDEX)]
        self.shapes[classes.output] = (*self.shapes[classes.output][:2], len(COCO_INDEX))
        self._add_concat([box, objectness.output, classes.output], output)
        self.outputs.append(output)
