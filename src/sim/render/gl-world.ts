// The GL renderer: the same surfaces as a `three` scene, drawn off screen. Unlike the built-in one, it does not
// smooth outlines. `node scripts/bench-render.mjs` times both.
import * as three from "three";
import type { Intrinsic } from "../../geometry/camera/camera.js";
import { poseToMatrix, type Pose } from "../../geometry/pose.js";
import type { Vec3 } from "../../geometry/vector.js";
import { toGray, type Image } from "../../image/image.js";
import { BACKGROUND, castRay, planeOf, type Surface } from "./surface.js";
import type { DrawFormat, World } from "../world.js";

const NEAR_M = 0.01;
const FAR_M = 50;

// The light is already in the vertices. The bias on the level of detail is the built-in rasteriser's.
const vertexShader = `attribute float shade; varying vec3 at;
  void main() { at = vec3(uv, shade); gl_Position = projectionMatrix * modelViewMatrix * vec4(position, 1.0); }`;
const fragmentShader = `uniform sampler2D map; varying vec3 at;
  void main() { gl_FragColor = vec4(at.z * texture2D(map, at.xy, -0.25).rgb, 1.0); }`;

let shared: { renderer: three.WebGLRenderer; target: three.WebGLRenderTarget; rgba: Uint8Array } | undefined;
let onlyRenderer: three.WebGLRenderer | undefined;

/** Everything in the process draws through this one, since a context has one state. @internal */
export function sharedRenderer(context: WebGL2RenderingContext): three.WebGLRenderer {
  onlyRenderer ??= createRenderer(context);
  return onlyRenderer;
}

function createRenderer(context: WebGL2RenderingContext): three.WebGLRenderer {
  const ignore = (): void => {};
  const canvas = { width: 1, height: 1, style: {}, addEventListener: ignore, removeEventListener: ignore };
  const renderer = new three.WebGLRenderer({ context, canvas: canvas as unknown as HTMLCanvasElement });
  renderer.setClearColor(new three.Color().setScalar(BACKGROUND / 255));
  return renderer;
}

/** @internal */
export function toTexture(image: Image): three.DataTexture {
  const rgba = new Uint8Array(4 * image.width * image.height).fill(255);
  for (const channel of [0, 1, 2] as const) {
    const plane = planeOf(image, channel);
    for (let i = 0; i < plane.length; i++) rgba[4 * i + channel] = plane[i];
  }
  return Object.assign(new three.DataTexture(rgba, image.width, image.height), {
    wrapS: three.RepeatWrapping,
    wrapT: three.RepeatWrapping,
    magFilter: three.LinearFilter,
    minFilter: three.LinearMipmapLinearFilter,
    generateMipmaps: true,
    needsUpdate: true,
    // GL has its own copy by now, and three holds on to even a disposed texture until the event loop turns.
    onUpdate: (texture: three.DataTexture) => void (texture.image.data = null),
  });
}

/**
 * From our camera axes (y down, z forward) to clip space, with pixel centres at whole numbers. GL's rows count from
 * the bottom, so the picture is drawn upside down and reads back top row first. That also turns front faces into back.
 * @internal
 */
export function projection({ width, height, K }: Intrinsic): three.Matrix4 {
  const depth = FAR_M - NEAR_M;
  // prettier-ignore
  return new three.Matrix4(
    (2 * K[0]) / width, (2 * K[1]) / width, (2 * K[2] + 1) / width - 1, 0,
    0, (2 * K[4]) / height, (2 * K[5] + 1) / height - 1, 0,
    0, 0, (FAR_M + NEAR_M) / depth, (-2 * FAR_M * NEAR_M) / depth,
    0, 0, 1, 0,
  );
}

export class GlWorld implements World {
  readonly renderer = "gl";
  readonly #surfaces: readonly Surface[];
  readonly #scene = new three.Scene();
  readonly #camera = new three.Camera();
  readonly #owned: { dispose(): void }[] = [];

  constructor(context: WebGL2RenderingContext, surfaces: readonly Surface[]) {
    shared ??= {
      renderer: sharedRenderer(context),
      target: new three.WebGLRenderTarget(1, 1),
      rgba: new Uint8Array(),
    };
    this.#surfaces = surfaces;
    this.#camera.matrixAutoUpdate = false;
    const images = new Set(surfaces.map(({ texture }) => texture));
    const textures = new Map([...images].map((image) => [image, toTexture(image)]));
    for (const { positions, uvs, shades, triangles, texture, twoSided } of surfaces) {
      const geometry = new three.BufferGeometry()
        .setAttribute("position", new three.BufferAttribute(positions, 3))
        .setAttribute("uv", new three.BufferAttribute(uvs, 2))
        .setAttribute("shade", new three.BufferAttribute(shades, 1))
        .setIndex(new three.BufferAttribute(triangles, 1));
      const [uniforms, side] = [
        { map: { value: textures.get(texture) } },
        twoSided ? three.DoubleSide : three.BackSide,
      ];
      const material = new three.ShaderMaterial({ vertexShader, fragmentShader, uniforms, side });
      this.#scene.add(new three.Mesh(geometry, material));
      this.#owned.push(geometry, material);
    }
    this.#owned.push(...textures.values());
  }

  draw(wMc: Pose, intrinsic: Intrinsic, format: DrawFormat = "gray"): Image {
    const { width, height } = intrinsic;
    if (shared!.rgba.length !== 4 * width * height) shared!.rgba = new Uint8Array(4 * width * height);
    const { renderer, target, rgba } = shared!;
    this.#camera.matrix.fromArray(poseToMatrix(wMc)).transpose();
    this.#camera.matrixWorldNeedsUpdate = true;
    this.#camera.projectionMatrix = projection(intrinsic);
    target.setSize(width, height);
    renderer.setRenderTarget(target);
    renderer.render(this.#scene, this.#camera);
    renderer.readRenderTargetPixels(target, 0, 0, width, height, rgba);
    if (format === "gray") return toGray({ width, height, data: rgba, format: "rgba" });
    const data = new Uint8Array(3 * width * height);
    for (let from = 0, to = 0; to < data.length; from += 4) {
      data[to++] = rgba[from];
      data[to++] = rgba[from + 1];
      data[to++] = rgba[from + 2];
    }
    return { width, height, data, format };
  }

  pointAt(wMc: Pose, x: number, y: number): Vec3 | undefined {
    return castRay(this.#surfaces, wMc, x, y);
  }

  dispose(): void {
    for (const resource of this.#owned.splice(0)) resource.dispose();
  }
}
