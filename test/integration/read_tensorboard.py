"""Prints, as JSON, what the real TensorBoard reads in one run's folder."""

import base64
import json
import sys

from tensorboard.backend.event_processing.plugin_event_accumulator import EventAccumulator
from tensorboard.plugin_util import markdown_to_safe_html
from tensorboard.plugins.hparams.metadata import parse_experiment_plugin_data, parse_session_start_info_plugin_data
from tensorboard.util.tensor_util import make_ndarray

run = EventAccumulator(sys.argv[1], size_guidance={"tensors": 0}).Reload()
result = {"scalars": {}, "text": {}, "hparams": {}, "histograms": {}, "images": {}}
for tag in run.Tags()["tensors"]:
    plugin = run.SummaryMetadata(tag).plugin_data
    if tag == "_hparams_/experiment":
        result["metrics"] = [info.name.tag for info in parse_experiment_plugin_data(plugin.content).metric_infos]
        continue
    if plugin.plugin_name == "histograms":  # rows of left edge, right edge and count
        result["histograms"][tag] = [
            (event.step, make_ndarray(event.tensor_proto).tolist()) for event in run.Tensors(tag)
        ]
        continue
    if plugin.plugin_name == "images":  # width, height and the PNG
        pictures = [(event.step, event.tensor_proto.string_val[2]) for event in run.Tensors(tag)]
        result["images"][tag] = [(step, base64.b64encode(png).decode()) for step, png in pictures]
        continue
    if plugin.plugin_name == "hparams":
        for name, value in parse_session_start_info_plugin_data(plugin.content).hparams.items():
            result["hparams"][name] = getattr(value, value.WhichOneof("kind"))
        continue
    points = [(event.step, make_ndarray(event.tensor_proto).item()) for event in run.Tensors(tag)]
    if plugin.plugin_name == "text":
        result["text"][tag] = [(step, markdown_to_safe_html(text)) for step, text in points]
    else:
        result["scalars"][tag] = [(step, value if value == value else None) for step, value in points]
json.dump(result, sys.stdout)
