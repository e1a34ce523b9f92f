// Runs a network on one graph, frame after frame.
import { isDeepStrictEqual } from "node:util";
import * as tf from "@tensorflow/tfjs-core";
import { openDevice } from "../compute/device.js";
import { compile, keepAll, type Program } from "../compute/program.js";
import { batchGraphs, disposeGraph, type Goal } from "../graph/batch.js";
import type { Law } from "./law.js";
import { ARCHITECTURES, uploadWeights, type Model } from "./model.js";
import { stateShape } from "./networks/network.js";

export async function networkLaw(model: Model, deviceName?: string): Promise<Law> {
  const device = await openDevice(deviceName);
  const architecture = ARCHITECTURES.get(model.architecture);
  const bound = keepAll(() => architecture.bind(uploadWeights(model)));
  let program: Program | undefined;
  let goal: Goal | undefined;
  let freeGoal = (): void => undefined;
  return {
    clusterCount: architecture.clusterCount,
    setGoal(points, clusters) {
      const wanted = structuredClone({ points, ...clusters });
      // The pipeline sets the same goal again to clear the state, in mid-run, where compiling would delay a frame.
      if (program?.reset && isDeepStrictEqual(wanted, goal)) return program.reset();
      goal = wanted;
      device.activate();
      freeGoal();
      const graph = batchGraphs([goal]);
      freeGoal = () => {
        program?.dispose();
        program = undefined;
        disposeGraph(graph);
      };
      const count = points.length / 2;
      program = compile(
        () => {
          const step = bound.result(graph);
          return ([seen, visible], state) => {
            const output = step({ points: seen, visible }, state);
            return { result: output.velocity, state: output.state };
          };
        },
        [2, 1].map((columns) => [count, columns]),
        architecture.state(model.width).map((part) => stateShape(part, graph)),
      );
    },
    velocity(points, visible) {
      device.activate();
      return program!.run([points, visible]);
    },
    dispose() {
      freeGoal();
      tf.dispose(bound.tensors);
    },
  };
}
