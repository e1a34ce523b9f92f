import { packagePath } from "../../src/core/package-path.js";
import { run } from "./cli.js";

/** Runs a script of test/integration with the Python that .ci/run sets up, and parses the JSON that it prints. */
export async function pythonJson(script, ...args) {
  const python = process.env.CNS_PYTHON ?? "python3";
  const { code, stdout, stderr } = await run(python, [packagePath("test", "integration", script), ...args]);
  if (code !== 0) throw new Error(`${script} ended with ${code}. Set CNS_PYTHON as .ci/run does.\n${stderr}`);
  return JSON.parse(stdout);
}

/** What the real TensorBoard reads in a run's folder: { scalars: { tag: [[step, value]] }, text, hparams }. */
export const readWithTensorBoard = (folder) => pythonJson("read_tensorboard.py", folder);
