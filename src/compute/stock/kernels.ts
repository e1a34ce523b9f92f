// The kernels of stock operations. Each backend lacks some, and a few of those that it has are wrong or wasteful.
import { createRequire } from "node:module";
import * as tf from "@tensorflow/tfjs-core";
import { CnsError } from "../../core/errors.js";

interface PlainBackend extends tf.KernelBackend {
  firstUse: boolean;
  makeTensorInfo(shape: number[], dtype: tf.DataType, values: tf.backend_util.BackendValues): tf.TensorInfo;
}

/** The backend in plain JavaScript, which has every kernel. It is loaded when one is first missed. */
export function plainBackend(): PlainBackend {
  if (!tf.findBackendFactory("cpu")) createRequire(import.meta.url)("@tensorflow/tfjs-backend-cpu");
  const backend = tf.findBackend("cpu") as PlainBackend;
  backend.firstUse = false; // else it prints an advertisement
  return backend;
}

function borrowed(kernelName: string, backendName: string): tf.KernelFunc {
  return ({ inputs, attrs, backend }) => {
    const plain = plainBackend();
    const kernel = tf.getKernel(kernelName, "cpu");
    // WebGPU cannot read a tensor without waiting.
    if (!kernel || backendName === "webgpu") {
      throw new CnsError(`The tfjs operation ${kernelName} does not run on the backend ${backendName}.`);
    }
    const copies = (Array.isArray(inputs) ? [] : {}) as tf.NamedTensorInfoMap;
    for (const [name, input] of Object.entries(inputs)) {
      if (!input) continue;
      copies[name] = plain.makeTensorInfo(
        input.shape,
        input.dtype,
        (backend as tf.KernelBackend).readSync(input.dataId),
      );
    }
    const result = kernel.kernelFunc({ inputs: copies, attrs, backend: plain });
    const infos = [result].flat();
    const outputs = infos.map(({ dataId, shape, dtype }) =>
      tf.engine().makeTensor(plain.readSync(dataId) as tf.TypedArray, shape, dtype),
    );
    for (const { dataId } of [...Object.values(copies), ...infos] as tf.TensorInfo[]) plain.disposeData(dataId);
    return Array.isArray(result) ? outputs : outputs[0];
  };
}

/** Gives the kernel that takes the place of `own`. */
type Replacement = (own: tf.KernelFunc, plain: tf.KernelFunc) => tf.KernelFunc;

const usePlain: Replacement = (_, plain) => plain;

function activated(x: tf.Tensor, { inputs, attrs }: Parameters<tf.KernelFunc>[0]): tf.Tensor {
  const { activation, leakyreluAlpha } = attrs as unknown as tf._FusedMatMulAttrs;
  return tf.backend_util.applyActivation(x, activation, inputs.preluActivationWeights as tf.Tensor, leakyreluAlpha);
}

const activateApart: Replacement = (own) => (call) =>
  tf.tidy(() => {
    const linear = own({ ...call, attrs: { ...call.attrs, activation: "linear" } }) as tf.TensorInfo;
    return activated(tf.engine().makeTensorFromTensorInfo(linear), call);
  });

const multiplyApart: Replacement = () => (call) =>
  tf.tidy(() => {
    const { a, b, bias } = call.inputs as tf.NamedTensorMap;
    const product = tf.matMul(a, b, Boolean(call.attrs?.transposeA), Boolean(call.attrs?.transposeB));
    return activated(bias ? tf.add(product, bias) : product, call);
  });

const stepByComparison: Replacement =
  () =>
  ({ inputs, attrs }) =>
    tf.tidy(() => {
      const alpha = Number(attrs?.alpha ?? 0);
      const isPositive = tf.cast(tf.greater(inputs.x as tf.Tensor, 0), "float32");
      return alpha === 0 ? isPositive : tf.add(tf.mul(isPositive, 1 - alpha), alpha);
    });

/** A running sum or product, in as many passes as the length has binary digits. */
function scan(combine: (a: tf.Tensor, b: tf.Tensor) => tf.Tensor, neutral: number): Replacement {
  return () =>
    ({ inputs, attrs }) =>
      tf.tidy(() => {
        const x = inputs.x as tf.Tensor;
        const { axis: given, exclusive, reverse } = attrs as unknown as tf.CumsumAttrs;
        const [axis] = tf.util.parseAxisParam(given, x.shape);
        const length = x.shape[axis];
        const shifted = (y: tf.Tensor, by: number): tf.Tensor => {
          const filler = tf.fill(x.shape.with(axis, by), neutral, x.dtype);
          const starts = x.shape.map(() => 0).with(axis, reverse ? by : 0);
          return tf.slice(tf.concat(reverse ? [y, filler] : [filler, y], axis), starts, x.shape);
        };
        let y = exclusive ? shifted(x, 1) : tf.clone(x);
        for (let by = 1; by < length; by *= 2) y = combine(y, shifted(y, by));
        return y;
      });
}

const withPositiveAxis: Replacement = (own) => (call) => {
  const [axis] = tf.util.parseAxisParam(Number(call.attrs!.axis), call.inputs.x!.shape);
  return own({ ...call, attrs: { ...call.attrs, axis } });
};

/** With a negative axis the backends' own read outside their memory, and that of WebGPU rounds a power of 2 down. */
const SCANS = { [tf.Cumsum]: scan(tf.add, 0), [tf.Cumprod]: scan(tf.mul, 1) };

const REPLACEMENTS: Record<string, Record<string, Replacement>> = {
  // These give wrong numbers.
  wasm: {
    ...SCANS,
    [tf.Cast]: (own, plain) => (call) => (call.attrs?.dtype === "bool" ? plain : own)(call),
    [tf.Conv3DBackpropFilterV2]: usePlain,
    [tf.Conv3DBackpropInputV2]: usePlain,
    [tf.GatherV2]: (own, plain) => (call) => (call.attrs?.batchDims ? plain : own)(call),
    [tf._FusedMatMul]: multiplyApart,
    [tf.FusedConv2D]: activateApart,
    [tf.FusedDepthwiseConv2D]: activateApart,
  },
  tensorflow: {
    ...SCANS,
    [tf.GatherV2]: withPositiveAxis,
    // The binding's own builds an array on the host, as large as its input, and each gradient of `tf.relu` calls it.
    [tf.Step]: stepByComparison,
  },
  webgpu: SCANS,
};

const completed = new Set<string>();

/** What the backend has no kernel for then runs in plain JavaScript. */
export function completeBackend(backendName: string): void {
  if (completed.has(backendName)) return;
  completed.add(backendName);
  // tfjs exports each kernel's name as a constant of that name.
  for (const [kernelName, value] of Object.entries(tf)) {
    if (value !== kernelName) continue;
    const own = tf.getKernel(kernelName, backendName) as tf.KernelConfig | undefined;
    const replace = own ? REPLACEMENTS[backendName]?.[kernelName] : usePlain;
    if (!replace) continue;
    const plain = borrowed(kernelName, backendName);
    if (own) tf.unregisterKernel(kernelName, backendName);
    tf.registerKernel({ ...own, kernelName, backendName, kernelFunc: replace(own?.kernelFunc ?? plain, plain) });
  }
}
