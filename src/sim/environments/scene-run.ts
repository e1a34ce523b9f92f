// A camera that flies through one scene of a user's environment.
import { runUserCode } from "../../core/plugins/user-code.js";
import type { Random } from "../../core/random.js";
import { move, type Pose, type Twist } from "../../geometry/pose.js";
import { norm, type Vec3 } from "../../geometry/vector.js";
import type { Bodies } from "../bodies.js";
import type { PointFrame } from "../points/point-world.js";
import { project, USER_ENVIRONMENTS, type PointScene, type SceneRequest } from "./environment.js";
import { checkAboveScene, checkPose, checkScene, checkView } from "./scene-checks.js";

export interface SceneFrame extends PointFrame {
  wMc: Pose;
  bodies?: Bodies;
}

export class SceneRun {
  readonly scenePoints: readonly Vec3[];
  readonly wMgoal: Pose;
  readonly goalPoints: Float32Array;
  readonly distancePrior: number;
  /** Since the start. */
  seconds = 0;
  #wMc: Pose;

  private constructor(
    readonly scene: PointScene,
    private readonly request: SceneRequest,
    private readonly subject: string,
  ) {
    this.scenePoints = scene.scenePoints.map(([x, y, z]) => [x, y, z]);
    this.wMgoal = checkPose(scene.wMgoal, "wMgoal", subject);
    this.goalPoints = Float32Array.from(scene.goalPoints ?? project(this.scenePoints, this.wMgoal).points);
    this.distancePrior = scene.distancePrior ?? norm(this.wMgoal.t);
    this.#wMc = this.wMgoal;
  }

  static async open(name: string, random: Random, request: SceneRequest): Promise<SceneRun> {
    const subject = `The environment "${name}"`;
    const environment = USER_ENVIRONMENTS.get(name);
    const scene = await runUserCode(subject, () => environment.scene(random, request));
    checkScene(scene, subject);
    return new SceneRun(scene, request, subject);
  }

  async begin(): Promise<SceneFrame> {
    const { scene, subject } = this;
    this.#wMc = checkPose(await runUserCode(subject, () => scene.start()), "its start", subject);
    checkAboveScene(this.#wMc, "a start", subject);
    this.seconds = 0;
    return this.#observe();
  }

  /** Commands this twist for this long, and takes the next frame. */
  async advance(twist: Twist, seconds: number): Promise<SceneFrame> {
    const { scene, subject } = this;
    if (scene.move) {
      const moved = await runUserCode(subject, () => scene.move!(structuredClone(this.#wMc), twist, seconds));
      this.#wMc = checkPose(moved, "the result of move", subject);
    } else {
      this.#wMc = move(this.#wMc, twist, seconds);
    }
    this.seconds += seconds;
    return this.#observe();
  }

  async dispose(): Promise<void> {
    await runUserCode(this.subject, () => this.scene.dispose?.());
  }

  async #observe(): Promise<SceneFrame> {
    const { scene, scenePoints, subject } = this;
    const wMc = this.#wMc;
    if (!scene.observe) return { ...project(scenePoints, wMc, this.request.intrinsic), wMc };
    const view = await runUserCode(subject, () => scene.observe!(wMc, this.seconds));
    return { ...checkView(view, scenePoints.length, subject), wMc };
  }
}
