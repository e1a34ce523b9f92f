import { InferenceSession, Tensor } from "onnxruntime-node";
import { findClusters } from "../../dist/graph/clusters.js";

/** An exported step in ONNX Runtime, behind the methods of `Controller` and with none of its checks. */
export async function onnxController(path, clusterCount) {
  const session = await InferenceSession.create(path, { intraOpNumThreads: 1 });
  const statePorts = session.inputMetadata.filter(({ name }) => name.startsWith("state_"));
  const inputs = {};
  return {
    async setTarget(goal, distance) {
      const points = goal.length / 2;
      const { clusterOf, centres } = findClusters(goal, clusterCount(points));
      inputs.goal = new Tensor(goal, [points, 2]);
      inputs.cluster_of = new Tensor(clusterOf);
      inputs.centres = new Tensor(centres);
      inputs.distance = new Tensor(Float32Array.of(distance));
      for (const { name, shape } of statePorts) {
        const [rows, columns] = shape.map((side) => ({ points, clusters: centres.length })[side] ?? side);
        inputs[name] = new Tensor(new Float32Array(rows * columns), [rows, columns]);
      }
    },
    async step(points, visible) {
      inputs.points = new Tensor(points, [visible.length, 2]);
      inputs.visible = new Tensor(Float32Array.from(visible));
      const outputs = await session.run(inputs);
      for (const { name } of statePorts) inputs[name] = outputs[name.replace("state_", "next_")];
      return { velocity: [...outputs.velocity.data] };
    },
    dispose: () => session.release(),
  };
}
