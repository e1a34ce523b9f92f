// Puts scans of YCB objects where the published scenes have those objects.
// The scenes' poses are of models that were turned, shifted and scaled for PyBullet, and every collection of scans has
// frames of its own. So a scan is laid by its principal box, which is the same in all of them.
// The known collections are the YCB set itself (003_cracker_box/google_16k/textured.obj), elpis-lab/YCB_Dataset
// (ycb/cracker_box/textured.obj, with no chips can), and eleramp/pybullet-object-models, which the authors use
// (YcbCrackerBox/textured_simple_reoriented.obj). Real scans were tried only from the second, for the `FITTED` objects.
import { CnsError } from "../../core/errors.js";
import { compose, invert, type Pose } from "../../geometry/pose.js";
import {
  column,
  fromColumns,
  fromQuaternion,
  IDENTITY,
  toQuaternion,
  type QuaternionXyzw,
} from "../../geometry/rotation.js";
import { cross, scale, type Vec3 } from "../../geometry/vector.js";
import { findScans } from "../assets/mesh-names.js";
import type { Mesh, Meshes } from "../assets/meshes.js";
import { principalBox, reachOf, type PrincipalBox } from "../assets/principal-box.js";
import { YCB_STAND_INS } from "../assets/shapes.js";
import type { Scene, SceneObject } from "./scene.js";

/** An object's principal box in the frame whose pose the scenes give, and its least side. */
interface PublishedBox {
  oMbox: Pose;
  thicknessM: number;
}

/** Each is fitted to the object's 65 to 109 poses in the published scenes, so that a scan of it touches the table. */
// prettier-ignore
const FITTED: Record<string, [quaternion: QuaternionXyzw, middleM: Vec3, thicknessM: number]> = {
  YcbBanana:        [[1, 0.014, -0.004, 0.015],       [0.012, -0.012, 0.005],   0.0377],
  YcbCrackerBox:    [[0.021, -0.702, -0.029, 0.712],  [-0.003, -0.002, 0.015],  0.0662],
  YcbGelatinBox:    [[-0.716, 0, 0.698, -0.001],      [-0.001, -0.006, -0.004], 0.0259],
  YcbMasterChefCan: [[0.508, 0.5, -0.501, 0.491],     [-0.001, -0.003, -0.001], 0.0701],
  YcbMustardBottle: [[-0.021, -0.708, 0.03, 0.705],   [0.002, 0.002, 0.025],    0.0556],
  YcbPottedMeatCan: [[-0.035, -0.705, 0.708, 0.024],  [0.003, 0, 0.003],        0.0562],
  YcbPowerDrill:    [[0.468, 0.541, -0.534, 0.451],   [0.013, 0.001, 0.032],    0.0573],
  YcbScissors:      [[-0.022, -0.021, -0.062, 0.998], [0.005, 0.003, -0.001],   0.0155],
  YcbTomatoSoupCan: [[0.529, -0.476, 0.526, 0.466],   [0.004, 0.007, 0.012],    0.0656],
};

/** A scan of which no side is this share of the longest is a sheet, and none of the objects. */
const THINNEST_SHARE = 0.01;

/** Where nothing was fitted, it is the box of the stand-in. */
function publishedBox(name: string): PublishedBox {
  if (Object.hasOwn(FITTED, name)) {
    const [quaternion, t, thicknessM] = FITTED[name];
    return { oMbox: { R: fromQuaternion(quaternion), t }, thicknessM };
  }
  const { sizeM } = YCB_STAND_INS.get(name)!;
  const [x, y] = [0, 1, 2].sort((a, b) => sizeM[b] - sizeM[a]).map((axis) => column(IDENTITY, axis));
  return { oMbox: { R: fromColumns(x, y, cross(x, y)), t: [0, 0, 0] }, thicknessM: Math.min(...sizeM) };
}

const boxes = new WeakMap<Mesh, PrincipalBox>();

function boxOf(mesh: Mesh, name: string): PrincipalBox {
  const box = boxes.get(mesh) ?? principalBox(mesh.parts);
  boxes.set(mesh, box);
  if (box.sizeM[2] > THINNEST_SHARE * box.sizeM[0]) return box;
  throw new CnsError(
    `The mesh "${mesh.files?.[0] ?? name}" is flat, so it is no scan of ${name}. Rename or remove it.`,
  );
}

const scaled = ({ R, t }: Pose, factor: number): Pose => ({ R, t: scale(t, factor) });

/** The frames are w for the world, o for the published object, and m for the mesh at its new size. */
function placeScan(object: SceneObject, meshName: string, mesh: Mesh): SceneObject {
  const { name, position, quaternionXyzw, scale: objectScale = 1 } = object;
  const { oMbox, thicknessM } = publishedBox(name);
  const { mMbox, sizeM } = boxOf(mesh, name);
  const factor = (objectScale * thicknessM) / sizeM[2];
  const wMo = { R: fromQuaternion(quaternionXyzw), t: position };
  const wMbox = compose(wMo, scaled(oMbox, objectScale));
  const { R, t } = compose(wMbox, invert(scaled(mMbox, factor)));
  const restingZ = -factor * reachOf(mesh.parts, [R[6], R[7], R[8]]).low;
  return {
    name: meshName,
    position: [t[0], t[1], Math.max(t[2], restingZ)],
    quaternionXyzw: toQuaternion(R),
    scale: factor,
  };
}

/** The scene with each YCB object that `meshes` holds a scan of replaced by that scan, never lower than the table. */
export function placeScans(scene: Scene, meshes: Meshes): Scene {
  const scans = findScans(new Map([...meshes].map(([name, { files }]) => [name, files?.[0] ?? name])));
  const objects = scene.objects.map((object) => {
    const meshName = scans.get(object.name);
    return meshName === undefined ? object : placeScan(object, meshName, meshes.get(meshName)!);
  });
  return { ...scene, objects };
}
