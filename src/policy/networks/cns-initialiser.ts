// Random starting weights for the published network that suit the size of its inputs. The published ones are drawn as
// if every input were about 1, but points lie about 0.1 apart and move by far less, so the network hardly sees them.
import type { Random } from "../../core/random.js";
import type { Tensors } from "./network.js";

/** Takes [c − s, c − q] for a point that is at s and belongs at q, in a cluster with the centre c. */
const POINT_LAYER = "encoder.att_clu_conv.pos_nn.fcs.0.weight";
/** The end of the name of each layer that passes messages. Its last two inputs are the step between two centres. */
const MESSAGE_LAYER = ".msg_nn.fcs.0.weight";
/** A point that is 0.01 (5 px) from its place gives activations of about 1. */
const DISPLACEMENT_RANGE = 100;
/** So do two clusters at opposite ends of a scene. */
const CENTRE_RANGE = 4;

export function scaleToInputs(tensors: Tensors, random: Random): void {
  // Opposite weights on the two halves leave q − s, so at first the layer sees a point's displacement alone.
  const pointWeights = tensors.get(POINT_LAYER)!.data; // [width, 4]
  for (let row = 0; row < pointWeights.length; row += 4) {
    const x = random.between(-DISPLACEMENT_RANGE, DISPLACEMENT_RANGE);
    const y = random.between(-DISPLACEMENT_RANGE, DISPLACEMENT_RANGE);
    pointWeights.set([x, y, -x, -y], row);
  }
  for (const [name, { shape, data }] of tensors) {
    if (!name.endsWith(MESSAGE_LAYER)) continue;
    for (let end = shape[1]; end <= data.length; end += shape[1]) {
      data[end - 2] = random.between(-CENTRE_RANGE, CENTRE_RANGE);
      data[end - 1] = random.between(-CENTRE_RANGE, CENTRE_RANGE);
    }
  }
}
