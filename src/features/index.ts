// `cns-servo/features`: detectors, descriptors and matchers by name, reference images and bags of visual words.
export { createFrontEnd } from "./create.js";
export type { Correspondences, FrontEnd, FrontEndOptions } from "./front-end.js";
export { type ImageMatches, matchImages, type MatchOptions } from "./match-images.js";
export { type Algorithm, type AlgorithmContext, createPart, listAlgorithms, registerAlgorithm } from "./registry.js";
export type {
  Descriptor,
  Descriptors,
  Detector,
  Features,
  FrameMatches,
  GoalMatcher,
  Keypoint,
  Match,
  Matcher,
} from "./types.js";
export { denseDaisy, type DenseDaisyOptions } from "./toolbox/descriptors/daisy.js";
export type { Region } from "./toolbox/keypoints.js";
export { type Area, FeatureKit, type KitOptions } from "./toolbox/kit.js";
export { type CollectionMatch, DescriptorCollection, type PairMask } from "./toolbox/matching/collection.js";
export { filterMatches } from "./toolbox/matching/filters.js";
export type { FilterOptions, SearchOptions } from "./toolbox/matching/options.js";
export type { PoseEstimate } from "./toolbox/reference/pose.js";
export { type FindOptions, Reference, type Sighting } from "./toolbox/reference/reference.js";
export type { View, ViewOptions } from "./toolbox/reference/view.js";
export { type GoalPick, GoalPicker } from "./toolbox/words/goal-picker.js";
export { type Bag, type TrainingOptions, Vocabulary } from "./toolbox/words/vocabulary.js";
// For the `parameters` of an algorithm, so that its author needs no zod of the same version.
export { z } from "zod";
