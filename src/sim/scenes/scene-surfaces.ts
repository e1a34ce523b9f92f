// Turns a scene into lit, textured triangles: the table, the objects and their shadows.
import { CnsError } from "../../core/errors.js";
import { Random } from "../../core/random.js";
import { transformPoint } from "../../geometry/pose.js";
import { apply, fromQuaternion } from "../../geometry/rotation.js";
import { DEGREE, dot, scale, unit, type Vec3 } from "../../geometry/vector.js";
import type { Image } from "../../image/image.js";
import { vertexOf, type MeshPart } from "../assets/mesh-part.js";
import { lookOf, toPart, type Meshes } from "../assets/meshes.js";
import type { Photos } from "../assets/photos.js";
import type { Scene, SceneObject } from "./scene.js";
import { SHAPES, solidGeometry, YCB_STAND_INS, type Solid } from "../assets/shapes.js";
import { rectangle, type Surface } from "../render/surface.js";
import { proceduralTexture, tableTexture } from "../assets/textures.js";

/** The user's own material. */
export interface SceneAssets {
  meshes?: Meshes;
  /** They cover the table, and the objects that bring no texture of their own. */
  photos?: Photos;
}

const TABLE_M = 1.6;
/** Shadows are drawn as triangles this far above the table, which both depth buffers can tell apart. */
const SHADOW_HEIGHT_M = 3e-4;

/** One distant lamp and even ambient light, both fading across the table. */
interface Light {
  towards: Vec3;
  ambient: number;
  direct: number;
  /** The change in brightness for each metre. */
  fade: Vec3;
}

function sampleLight(random: Random): Light {
  const [azimuth, elevation] = [random.between(0, 2 * Math.PI), random.between(45, 85) * DEGREE];
  const [brightness, ambientShare] = [random.between(0.8, 1.15), random.between(0.5, 0.8)];
  return {
    towards: [Math.cos(azimuth) * Math.cos(elevation), Math.sin(azimuth) * Math.cos(elevation), Math.sin(elevation)],
    ambient: brightness * ambientShare,
    direct: brightness * (1 - ambientShare),
    fade: [random.between(-0.3, 0.3), random.between(-0.3, 0.3), 0],
  };
}

function shadeAt({ ambient, direct, fade }: Light, point: Vec3, facing: number): number {
  return (ambient + direct * Math.max(0, facing)) * Math.max(0, 1 + dot(fade, point));
}

function place(part: MeshPart, texture: Image, object: SceneObject, light: Light): Surface {
  const wMo = { R: fromQuaternion(object.quaternionXyzw), t: object.position };
  const positions = new Float32Array(part.positions.length);
  const shades = new Float32Array(positions.length / 3);
  for (let i = 0; i < shades.length; i++) {
    const point = transformPoint(wMo, scale(vertexOf(part.positions, i), object.scale ?? 1));
    positions.set(point, 3 * i);
    shades[i] = shadeAt(light, point, dot(unit(apply(wMo.R, vertexOf(part.normals, i))), light.towards));
  }
  return { positions, shades, uvs: part.uvs, triangles: part.triangles, texture, twoSided: part.twoSided };
}

/** The surface pressed onto the table along the light, showing the table's own texture in ambient light alone. */
function shadowOf(caster: Surface, table: Image, light: Light): Surface[] {
  const count = caster.shades.length;
  const [positions, uvs, shades] = [new Float32Array(3 * count), new Float32Array(2 * count), new Float32Array(count)];
  const [towardsX, towardsY, towardsZ] = light.towards;
  for (let i = 0; i < count; i++) {
    const [x, y, z] = vertexOf(caster.positions, i);
    const point: Vec3 = [x - (z * towardsX) / towardsZ, y - (z * towardsY) / towardsZ, SHADOW_HEIGHT_M];
    if (Math.max(Math.abs(point[0]), Math.abs(point[1])) > TABLE_M / 2) return [];
    positions.set(point, 3 * i);
    uvs.set([0.5 + point[0] / TABLE_M, 0.5 - point[1] / TABLE_M], 2 * i);
    shades[i] = shadeAt(light, point, 0);
  }
  return [{ ...caster, positions, uvs, shades, texture: table }];
}

/** What an object without a mesh is drawn as. Throws for a name that nothing answers to. */
export function solidOf({ name, sizeM }: SceneObject, meshes?: ReadonlyMap<string, unknown>): Solid {
  const shape = SHAPES.find((known) => known === name);
  const solid = shape
    ? { shape, sizeM: [0.07, 0.07, shape === "ball" ? 0.07 : 0.12] as const }
    : YCB_STAND_INS.get(name);
  if (solid) return { shape: solid.shape, sizeM: sizeM ?? solid.sizeM };
  const known = [...(meshes?.keys() ?? []), ...SHAPES, ...YCB_STAND_INS.keys()].join(", ");
  throw new CnsError(`The scene's object "${name}" is unknown. Give its mesh with --objects, or use one of ${known}.`);
}

export async function sceneSurfaces(scene: Scene, { meshes, photos }: SceneAssets = {}): Promise<Surface[]> {
  const random = new Random(scene.seed, 0x11);
  const light = sampleLight(random);
  const nextSeed = (): number => random.index(2 ** 31);
  const wood = photos ? await photos.pick(nextSeed(), 1024) : tableTexture(nextSeed());
  const table = rectangle(wood, TABLE_M, TABLE_M);
  table.shades = table.shades.map((_, i) => shadeAt(light, vertexOf(table.positions, i), light.towards[2]));
  const [solids, shadows]: Surface[][] = [[], []];
  for (const object of scene.objects) {
    const mesh = meshes?.get(object.name);
    const parts = mesh?.parts ?? [toPart(solidGeometry(solidOf(object, meshes), random))];
    let label: Image | undefined;
    for (const part of parts) {
      // A user's bare part stays bare: a made-up print would flatter the servo.
      if (!part.texture && photos) label ??= await photos.pick(nextSeed(), 512);
      if (!mesh) label ??= proceduralTexture(nextSeed(), 256);
      const surface = place(part, part.texture ?? label ?? lookOf(part), object, light);
      solids.push(surface);
      shadows.push(...shadowOf(surface, wood, light));
    }
  }
  return [...solids, ...shadows, table]; // near before far, so that hidden pixels are never shaded
}
