// The layers that users are given. Each has a list of its weights, and a function that binds them.
export {
  directionLoss,
  edge,
  edgeWeights,
  gru,
  gruWeights,
  linear,
  linearWeights,
  mlp,
  mlpWeights,
  presence,
  visibleClusters,
} from "../../policy/networks/layers.js";
