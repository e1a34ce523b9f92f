// A plug-in with the default architecture twice over, each time with a part taken out, for the model card.
import { op, registerArchitecture } from "cns-servo/train";
import { CONSENSUS } from "../dist/policy/networks/consensus/consensus-network.js";

/** For each, the weights that are held at zero. */
export const ABLATIONS = {
  /** No point hears of another, beyond the fixed fits that are its inputs. */
  "without-messages": /^clusters\.(embed|messages)\./,
  /** The graph GRU and each point's memory stay empty. */
  "without-memory": /^(clusters|points)\.memory\./,
};

for (const [name, removed] of Object.entries(ABLATIONS)) {
  registerArchitecture(name, {
    ...CONSENSUS,
    bind: (weights) =>
      CONSENSUS.bind(
        new Map([...weights].map(([key, weight]) => [key, removed.test(key) ? op.scale(weight, 0) : weight])),
      ),
  });
}
