// `cns-servo/eval`: closed-loop evaluation in the simulators.
export { evaluate } from "../view/evaluation.js";
export type { EvaluateOptions } from "./options.js";
export type { EpisodeFigures, EvaluateResult, JobFigures } from "./result.js";
