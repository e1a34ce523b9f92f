// Chooses where a run's episodes come from.
import { publishedSource, variedSource } from "./point-source.js";
import type { Settings } from "./settings.js";
import type { EpisodeSource } from "./source.js";

export async function openSource({ arch, long, intrinsic }: Settings): Promise<EpisodeSource> {
  return (arch === "cns" ? publishedSource : variedSource)(long, intrinsic);
}
