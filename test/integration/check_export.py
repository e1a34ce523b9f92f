"""Opens an export with the real libraries and prints JSON. Usage: check_export.py FILE [RUNTIME EPISODES [CASES]]"""

import json
import sys
import time
from pathlib import Path

import numpy as np
import onnx
import safetensors

sys.dont_write_bytecode = True
sys.path.insert(0, str(Path(__file__).parents[2] / "examples"))
from onnx_servo import Policy  # noqa: E402


class OpenVinoPolicy(Policy):
    """One compiled model serves every number of points."""

    def __init__(self, path):
        import openvino

        super().__init__(path)
        # Without the hint, it computes in 16 bits on processors that can.
        self.model = openvino.Core().compile_model(path, "CPU", {"INFERENCE_PRECISION_HINT": "f32"})

    def run(self, outputs, inputs):
        results = self.model(inputs)
        return [results[name] for name in outputs]


RUNTIMES = {"onnxruntime": Policy, "OpenVINO": OpenVinoPolicy}


def replay(policy, episode):
    goal = np.reshape(episode["goal"], (-1, 2))
    policy.set_goal(goal, episode["distance"])
    own_clusters = policy.inputs["cluster_of"].tolist()
    policy.set_goal(goal, episode["distance"], (np.int32(episode["clusterOf"]), np.int32(episode["centres"])))
    steps, times = [], []
    for frame in episode["frames"]:
        points, visible = np.float32(frame["points"]).reshape(-1, 2), np.float32(frame["visible"])  # null is NaN
        began = time.perf_counter()
        velocity, ok = policy.step(points, visible)
        times.append(1000 * (time.perf_counter() - began))
        steps.append({"velocity": velocity.tolist(), "ok": ok})
    return {"steps": steps, "clusterOf": own_clusters, "fastestMs": min(times)}


def first_step(policy, case):
    """Numbers come as text, since JSON has no NaN."""
    goal, points = (np.float32(case[name]).reshape(-1, 2) for name in ("goal", "points"))
    policy.set_goal(goal, float(case["distance"][0]), (np.int32(case["cluster_of"]), np.int32(case["centres"])))
    for part in policy.state.values():
        part.fill(float(case.get("state", 0)))
    velocity, ok = policy.step(points, case["visible"])
    return {"ok": ok, "speed": float(np.linalg.norm(velocity))}


def check_onnx(path, runtime, episodes, cases="{}"):
    model = onnx.load(path)
    onnx.checker.check_model(model, full_check=True)
    policy = RUNTIMES[runtime](path)
    return {
        "domains": sorted({node.domain for node in model.graph.node}),
        "metadata": {entry.key: entry.value for entry in model.metadata_props},
        "episodes": [replay(policy, episode) for episode in json.loads(Path(episodes).read_text())],
        "cases": {name: first_step(policy, case) for name, case in json.loads(cases).items()},
    }


def check_safetensors(path):
    with safetensors.safe_open(path, "np") as file:
        sums = {name: float(file.get_tensor(name).sum(dtype=np.float64)) for name in file.keys()}
        return {"metadata": file.metadata(), "sums": sums}


print(json.dumps((check_onnx if sys.argv[1].endswith(".onnx") else check_safetensors)(*sys.argv[1:])))
