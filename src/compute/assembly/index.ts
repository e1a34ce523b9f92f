// Float32 matrix kernels that work in the tfjs wasm heap. Arguments: the output, the inputs, then sizes.
// A kernel may read and write up to three floats past the end of a row: outputs are padded, and rows go in order.
export { addTo, binary, unary } from "./elementwise";
export { interpret } from "./interpreter";
export { dense, transpose, transposedProduct } from "./matmul";
export { orthonormalise } from "./orthonormal";
export * from "./rows";
export * from "./small";
