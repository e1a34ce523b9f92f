import { CnsError } from "../../core/errors.js";
import type { Descriptors, SearchOptions } from "../../features/index.js";
import { defineCommand, formatTable, printResult, within } from "../command.js";
import { AREA_FLAGS, areaFrom } from "../flags/area.js";
import { KIT_FLAGS, kitOptionsFrom, using } from "../flags/features.js";

const ROLES = ["detector", "adapter", "descriptor", "matcher", "goalMatcher"] as const;
/** JSON beyond this outgrows the longest string that Node can hold. */
const MAX_PRINTED_VALUES = 20e6;

const list = defineCommand({
  command: "list [name]",
  describe: "List the algorithms, with their parameters and defaults",
  builder: (yargs) =>
    yargs
      .positional("name", { type: "string", describe: "Only this one" })
      .example("$0 features list DAISY", "")
      .epilogue("With tracking, where matches only start the tracker, some defaults give fewer and fainter keypoints."),
  async handler(flags) {
    const { findAlgorithm, listAlgorithms, parametersOf } = await import("../../features/registry.js");
    const chosen = flags.name === undefined ? await listAlgorithms() : [await findAlgorithm(flags.name)];
    const algorithms = chosen.map((algorithm) => {
      const defaults = parametersOf(algorithm, {});
      const parameters = Object.keys(algorithm.parameters?.shape ?? {}).map((key) => [key, defaults[key] ?? null]);
      return {
        name: algorithm.name,
        roles: ROLES.filter((role) => algorithm[role]),
        parameters: Object.fromEntries(parameters),
      };
    });
    const rows = algorithms.map(({ name, roles, parameters }) => {
      const settings = Object.entries(parameters).map(([key, value]) => (value === null ? key : `${key}=${value}`));
      return [name, roles.join(", "), settings.join(" ")];
    });
    printResult(flags, { algorithms }, formatTable(rows));
  },
});

function rowsOf({ data, length }: Descriptors): number[][] {
  if (data.length > MAX_PRINTED_VALUES) {
    throw new CnsError(
      `The descriptors hold ${data.length} values, too many to print. Use --region, or fewer keypoints.`,
    );
  }
  return Array.from({ length: data.length / length }, (_, row) =>
    Array.from(data.subarray(row * length, (row + 1) * length), (value) => Number(value.toPrecision(6))),
  );
}

const detect = defineCommand({
  command: "detect <image>",
  describe: "Find and describe the keypoints of one image",
  builder: (yargs) =>
    yargs
      .positional("image", { type: "string", demandOption: true })
      .options({
        ...KIT_FLAGS,
        ...AREA_FLAGS,
        descriptors: { type: "boolean", describe: "With --json, list the descriptors too" },
      })
      .example("$0 features detect dots.png --detector Blob --param Blob.minCircularity=0.8 --json", "")
      .example("$0 features detect a.png --detector Dense/DAISY --param Dense.step=1 --region 0,0,64,64", ""),
  async handler(flags) {
    const { readImage } = await import("../../image/codec.js");
    const { FeatureKit } = await import("../../features/index.js");
    const { describeKind } = await import("../../features/keypoints.js");
    const [image, area] = [await readImage(flags.image), await areaFrom(flags)];
    await using(await FeatureKit.create(await kitOptionsFrom(flags)), async (kit) => {
      const { keypoints, descriptors } = await kit.extract(image, area);
      const { norm, length } = descriptors;
      const result = { keypoints, norm, length, descriptors: flags.descriptors ? rowsOf(descriptors) : undefined };
      const rows = [
        ["keypoints", `${keypoints.length} by ${kit.names.detector} (--json lists them)`],
        ["descriptors", `${describeKind(descriptors)} by ${kit.names.descriptor}`],
      ];
      printResult(flags, result, formatTable(rows));
    });
  },
});

const search = defineCommand({
  command: "search <query> <images..>",
  describe: "Find each keypoint's nearest descriptors in a collection of images, unfiltered",
  builder: (yargs) =>
    yargs
      .positional("query", { type: "string", demandOption: true })
      .positional("images", { type: "string", array: true, demandOption: true })
      .options({
        ...KIT_FLAGS,
        ...AREA_FLAGS,
        k: {
          type: "number",
          requiresArg: true,
          coerce: within("k", { min: 1, max: 1000, whole: true }),
          describe: "The k nearest",
        },
        radius: {
          type: "number",
          requiresArg: true,
          coerce: within("radius", { min: 0 }),
          describe: "All within this descriptor distance",
        },
        "cross-check": { type: "boolean", describe: "Only pairs that are each other's nearest" },
        "max-shift": {
          type: "number",
          requiresArg: true,
          coerce: within("max-shift", { min: 0 }),
          describe: "Only pairs within this many pixels",
        },
        recall: { type: "boolean", describe: "Also search exactly, and report the share that was found" },
      })
      .conflicts({ k: ["radius", "cross-check"], radius: "cross-check" })
      .example("$0 features search now.png a.png b.png --detector SIFT/KDTree --k 2 --recall", "")
      .epilogue("With --json: { matches: [{ query: [x, y], image, train: [x, y], distance }, ...], perImage, ms }."),
  async handler(flags) {
    const { readImage } = await import("../../image/codec.js");
    const { DescriptorCollection, FeatureKit } = await import("../../features/index.js");
    const { recallOf } = await import("../../features/matching/collection.js");
    const { REGISTRY } = await import("../../features/registry.js");
    const { searchOf } = await import("../../features/matching/catalogue.js");
    const options = await kitOptionsFrom(flags);
    await using(await FeatureKit.create(options), async (kit) => {
      const chosen = await searchOf(REGISTRY, kit.names.matcher, options);
      const query = await kit.extract(await readImage(flags.query), await areaFrom(flags));
      const images: (typeof query)[] = [];
      for (const path of flags.images) images.push(await kit.extract(await readImage(path)));
      const { k = 1, radius, maxShift, crossCheck } = flags;
      const isNear = (i: number, j: number, image: number): boolean => {
        const [from, to] = [query.keypoints[i], images[image].keypoints[j]];
        return (from.x - to.x) ** 2 + (from.y - to.y) ** 2 <= maxShift! ** 2;
      };
      const mask = maxShift === undefined ? undefined : isNear;
      const run = (how: SearchOptions): ReturnType<InstanceType<typeof DescriptorCollection>["knnMatch"]> => {
        const collection = new DescriptorCollection(how).add(...images.map(({ descriptors }) => descriptors));
        if (radius !== undefined) return collection.radiusMatch(query.descriptors, radius, { mask });
        const nearest = collection.knnMatch(query.descriptors, k, { mask });
        const mutual = crossCheck && new Set(collection.keepMutual(query.descriptors, nearest.flat(), mask));
        return mutual ? nearest.map((one) => one.filter((match) => mutual.has(match))) : nearest;
      };
      const began = performance.now();
      const found = run(chosen);
      const ms = performance.now() - began;
      const recall = flags.recall ? recallOf(found, run({ norm: chosen.norm })) : undefined;
      const matches = found.flat().map(({ query: i, train: j, image, distance }) => {
        const [from, to] = [query.keypoints[i], images[image].keypoints[j]];
        return { query: [from.x, from.y], image, train: [to.x, to.y], distance };
      });
      const perImage = images.map((_, index) => matches.filter(({ image }) => image === index).length);
      const rows = [
        ...flags.images.map((path, index) => [path, `${perImage[index]} matches`]),
        ["time", `${ms.toFixed(0)} ms for ${query.keypoints.length} queries by ${kit.names.matcher}`],
        ...(recall === undefined ? [] : [["recall", `${(100 * recall).toFixed(1)}%`]]),
      ];
      printResult(flags, { matches, perImage, ms, recall }, formatTable(rows));
    });
  },
});

export default defineCommand({
  command: "features",
  describe: "List the detectors, descriptors and matchers, and try them on images",
  builder: (yargs) =>
    yargs
      .command(list)
      .command(detect)
      .command(search)
      .demandCommand(1, "Name one of list, detect and search")
      .example("$0 features detect photo.png --detector GridFAST/DAISY", ""),
  handler: () => undefined,
});
