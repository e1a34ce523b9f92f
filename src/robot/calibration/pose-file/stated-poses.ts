// Gathers the numbers of a file into poses: which keys and columns belong together, and what is said of them.
import { CnsError } from "../../../core/errors.js";
import type { DataFile } from "../../../formats/data/data-file.js";
import { fieldsOf, startsWith, type Field } from "../../../formats/data/fields.js";
import { namesFrame } from "./frames.js";
import { fieldStatement, noteStatement, type Statement } from "./statements.js";
import { answersIn, nameIn, phraseOf, QUATERNION, ROTATION, TRANSLATION } from "./vocabulary.js";

/** A list of numbers, or the single numbers that make one. */
export interface Part {
  kind: "whole" | "translation" | "rotation";
  fields: Field[];
  /** The words of its keys, with what its columns' names imply. */
  phrase: string;
  name: string;
}

export interface StatedPose {
  /** Its key, or keys, as written. */
  label: string;
  /** The words of its keys, without those of the kind and the unit where there are several keys. */
  name: string;
  /** The keys above all its parts. */
  path: string[];
  parts: Part[];
  statements: Statement[];
}

/** A list of a hundred views may come with other poses for each. */
const MAX_POSES = 1000;

/** Numbers with a key each. The first set that is whole takes its numbers; `within` is asked of the other words. */
const COMPONENTS: { keys: string[]; kind: Part["kind"]; implies: string; within?: RegExp }[] = [
  { keys: ["qx", "qy", "qz", "qw"], kind: "rotation", implies: "quaternion xyzw" },
  {
    keys: ["x", "y", "z", "w"],
    kind: "rotation",
    implies: "quaternion xyzw",
    within: /\b(q|quat|quaternion|r|rot|rotation|ori|orientation)\b/,
  },
  { keys: ["rx", "ry", "rz", "rw"], kind: "rotation", implies: "quaternion xyzw" },
  { keys: ["roll", "pitch", "yaw"], kind: "rotation", implies: "rpy" },
  { keys: ["rx", "ry", "rz"], kind: "rotation", implies: "rx" },
  {
    keys: ["x", "y", "z"],
    kind: "rotation",
    implies: "orientation",
    within: /\b(r|rot|rotation|ori|orientation|angles?|euler|rpy|rvec|rotvec)\b/,
  },
  { keys: ["tx", "ty", "tz"], kind: "translation", implies: "" },
  { keys: ["px", "py", "pz"], kind: "translation", implies: "" },
  { keys: ["x", "y", "z"], kind: "translation", implies: "" },
];
const COMPONENT_KEYS = new Set(COMPONENTS.flatMap(({ keys }) => keys));

/** EuRoC's p_RS_R_x is a position in the frame R, and no rotation. */
const POSITION_IN_R = /^p\b.*\br\b/;

/** Lists that have a pose's length by chance. */
const NO_POSE = /\b(dist\w*|proj\w*|\w*coef\w*|joints?|covariance|std|errors?|residuals?|intrinsics?|mtx|k|d|j)\b/;

function groupBy<Item>(items: readonly Item[], keyOf: (item: Item) => string): Item[][] {
  const groups = new Map<string, Item[]>();
  for (const item of items) {
    const key = keyOf(item);
    if (!groups.has(key)) groups.set(key, []);
    groups.get(key)!.push(item);
  }
  return [...groups.values()];
}

/** "Rcam2gripper" and "tcam2gripper" have no mark after their first letter. */
const phraseIn = ({ words }: Field): string => words.join(" ").replace(/\b([rt])(?=cam|gripper)/, "$1 ");

function kindOfList(phrase: string, count: number): Part["kind"] | undefined {
  const isRotation =
    [ROTATION, QUATERNION].some((pattern) => pattern.test(phrase)) ||
    (["form", "euler", "order"] as const).some((quality) => answersIn(phrase, quality).length > 0);
  if (count === 16) return "whole";
  if (NO_POSE.test(phrase) || (/\b[pq]$/.test(phrase) && count > 4)) return undefined;
  if ([6, 7, 12].includes(count)) return "whole";
  if (isRotation && [3, 4, 9].includes(count)) return "rotation";
  return count === 3 && TRANSLATION.test(phrase) ? "translation" : undefined;
}

export const countIn = (fields: readonly Field[]): number => (fields.length > 1 ? fields.length : fields[0].count);

function listPart(fields: Field[], phrase: string): Part[] {
  const count = countIn(fields);
  const kind = phrase === "" && count > 1 ? "whole" : kindOfList(phrase, count);
  return kind ? [{ kind, fields, phrase, name: nameIn(phrase) }] : [];
}

/** The parts that single numbers make: by their axis, or by their number, as in r11 to r33 and pose_0 to pose_5. */
function componentParts(singles: readonly Field[]): Part[] {
  const named = singles.flatMap((field) => {
    const words = phraseIn(field).split(" ");
    const at = words.findLastIndex((word) => COMPONENT_KEYS.has(word));
    const rest = words.toSpliced(at, 1, "value").join(" ");
    const axis = words[at];
    return at < 0 ? [] : { field, axis, rest, name: nameIn(rest) };
  });
  const parts: Part[] = [];
  for (let left of groupBy(named, ({ name }) => name)) {
    for (const { keys, kind, implies, within } of COMPONENTS) {
      const fits = (rest: string): boolean => !within || (within.test(rest) && !POSITION_IN_R.test(rest));
      const found = keys.flatMap((key) => left.find(({ axis, rest }) => axis === key && fits(rest)) ?? []);
      if (found.length < keys.length) continue;
      left = left.filter((item) => !found.includes(item));
      const phrase = [...found.map(({ rest }) => rest), implies].join(" ");
      parts.push({ kind, fields: found.map(({ field }) => field), phrase, name: found[0].name });
    }
  }
  const numbered = singles.filter(({ words }) => /^\d\d?$/.test(words.at(-1) ?? ""));
  for (const fields of groupBy(numbered, ({ words }) => words.slice(0, -1).join(" "))) {
    const inOrder = fields.toSorted((a, b) => Number(a.words.at(-1)) - Number(b.words.at(-1)));
    if (fields.length > 1) parts.push(...listPart(inOrder, fields[0].words.slice(0, -1).join(" ")));
  }
  return parts;
}

const hasPart = (parts: readonly Part[], kind: Part["kind"]): boolean => parts.some((part) => part.kind === kind);
const isWhole = (parts: readonly Part[]): boolean =>
  hasPart(parts, "whole") || (hasPart(parts, "translation") && hasPart(parts, "rotation"));

function commonStart(paths: readonly string[][]): string[] {
  const length = paths[0].findIndex((key, i) => paths.some((path) => path[i] !== key));
  return length < 0 ? paths[0] : paths[0].slice(0, length);
}

export const labelOf = (parts: readonly Part[]): string =>
  parts
    .flatMap(({ fields }) => fields.filter(({ words }) => words.length > 0).map(({ label }) => label))
    .slice(0, 8)
    .join(", ");

/** Parts of one name make a pose. If none do, a lone rotation and a lone translation do, whatever their names. */
function groupsOf(parts: readonly Part[]): Part[][] {
  // "eMc" and "cMe" differ only in words that `nameIn` drops.
  const named = groupBy(parts, ({ name, kind, phrase }) => (kind === "whole" && name !== "" ? phrase : name));
  const whole = named.filter(isWhole);
  if (whole.length > 0 || named.length !== 2) return whole;
  // In "rotation_gibbs" and "yaw_grad" the unknown word may be a kind of rotation or a unit.
  const isDoubtful = (part: Part): boolean => part.name !== "" && !namesFrame(part.name) && countIn(part.fields) === 3;
  const pair = named.flat();
  return isWhole(pair) && !pair.some(isDoubtful) ? [pair] : [];
}

/** The poses of a file, in its order, and all its fields. `where` starts messages. */
export function statedPoses({ content, notes }: DataFile, where: string): { poses: StatedPose[]; fields: Field[] } {
  const fields = fieldsOf(content, where);
  const isSingle = ({ value, count }: Field): boolean =>
    count <= 1 && !Array.isArray(value) && typeof value !== "boolean";
  const lists = fields.filter((field) => !isSingle(field));
  const parts = [
    ...lists.flatMap((field) => listPart([field], phraseIn(field))),
    ...componentParts(fields.filter(isSingle)),
  ];
  const groups = groupsOf(parts);
  if (groups.length > MAX_POSES) throw new CnsError(`${where} has more than ${MAX_POSES} poses.`);

  const paths = groups.map((group) => commonStart(group.flatMap((part) => part.fields.map(({ path }) => path))));
  // A statement holds for the poses under the nearest key that has any.
  const holders = new Set(paths.flatMap((path) => path.map((_, i) => JSON.stringify(path.slice(0, i + 1)))));
  const scopeOf = (path: string[]): string[] =>
    path.length === 0 || holders.has(JSON.stringify(path)) ? path : scopeOf(path.slice(0, -1));
  const statements = [...fields.flatMap((field) => fieldStatement(field, where) ?? []), ...notes.map(noteStatement)];
  const scopes = statements.map(({ path }) => scopeOf(path));

  const poses = groups.map((group, i) => {
    const [first] = group;
    const names = new Set(group.map(({ name }) => name));
    return {
      label: labelOf(group),
      name: first.kind === "whole" ? phraseOf(first.phrase) : [...names].join(" "),
      path: paths[i],
      parts: group,
      statements: statements.filter((_, k) => startsWith(paths[i], scopes[k])),
    };
  });
  return { poses, fields };
}
