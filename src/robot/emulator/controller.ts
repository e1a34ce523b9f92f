// The emulated control box: modes, registers, the running program and its watchdogs. It knows no sockets.
import { EventEmitter } from "node:events";
import { clamp } from "../../core/statistics.js";
import { zeroTwist } from "../../geometry/pose.js";
import { isZero } from "../arm/ramp.js";
import { FRAME_SECONDS, ROBOT_MODE, RUNTIME_STATE, SAFETY_MODE } from "../ur/states.js";
import type { Mechanism } from "./mechanism.js";
import type { Frames, Motion } from "./urscript-functions.js";
import { runProgram } from "./urscript-interpreter.js";
import { parseProgram, ScriptError } from "./urscript-parser.js";

interface Events {
  started: [name: string];
  ended: [name: string];
  scriptError: [error: ScriptError];
  safetyStop: [reason: string];
  /** As in C207. */
  errorCode: [code: number];
  /** Connections that were made in the other mode are dropped or stay read-only. */
  local: [];
}

const UNLOCK_AFTER_SECONDS = 5;
const INPUT_DISCONNECTED_CODE = 207;

/** From standing to full speed, after a pause or a jump of the slider. This emulator's choice. */
const SPEED_UP_SECONDS = 0.1;

export class ControlBox extends EventEmitter<Events> {
  readonly frameSeconds: number;
  /** Values by RTDE name. They outlast programs and connections. */
  readonly registers = new Map<string, number>();
  /** Who holds each input. */
  readonly owners = new Map<string, unknown>();
  frames = 0;
  robotMode: number = ROBOT_MODE.RUNNING;
  safetyMode: number = SAFETY_MODE.NORMAL;
  remote = true;
  slider = 1;
  /** URSim says that it is not in remote control, and obeys all the same. */
  isSimulator = false;
  /** Where UR's sources leave doubt. A driver has to be safe either way. */
  readonly readings = {
    /** Else the slider only scales the velocity. UR's tests show the stretch for speedj only. */
    sliderStretchesTime: true,
    /** Else a watchdog waits its time out, also when its input's client has gone. */
    closingTripsWatchdog: false,
  };

  readonly #writtenAt = new Map<string, number>();
  readonly #watchdogs = new Map<string, { hertz: number; action: string; since: number }>();
  #program?: { name: string; frames: Frames; paused: boolean };
  #halting = false;
  #stoppedAt = 0;
  /** The share of the program's velocity that the arm has. It follows the slider. */
  #speedFactor = 1;

  /** `version` is major, minor, bugfix, build. */
  constructor(
    readonly arm: Mechanism,
    readonly version: readonly number[],
  ) {
    super();
    this.frameSeconds = version[0] < 5 ? FRAME_SECONDS.cb3 : FRAME_SECONDS.eSeries;
  }

  get seconds(): number {
    return this.frames * this.frameSeconds;
  }

  get runtimeState(): number {
    if (!this.#program) return this.#halting ? RUNTIME_STATE.STOPPING : RUNTIME_STATE.STOPPED;
    if (!this.#program.paused) return RUNTIME_STATE.PLAYING;
    return this.#halting ? RUNTIME_STATE.PAUSING : RUNTIME_STATE.PAUSED;
  }

  /** The controller's own slowing, on top of the slider. */
  get speedScaling(): number {
    if (this.runtimeState !== RUNTIME_STATE.PLAYING) return 0;
    return this.#speedFactor < this.slider ? this.#speedFactor / this.slider : 1;
  }

  get programName(): string | undefined {
    return this.#program?.name;
  }

  /** Whether this software has what came with the given CB3 and e-Series versions: `has([3, 9], [5, 3])`. */
  has(cb3: readonly number[] | undefined, eSeries: readonly number[]): boolean {
    const since = this.version[0] < 5 ? cb3 : eSeries;
    const differs = since?.findIndex((part, i) => part !== this.version[i]) ?? 0;
    return since !== undefined && (differs < 0 || this.version[differs] > since[differs]);
  }

  writeInput(name: string, value: number): void {
    this.registers.set(name, value);
    this.#writtenAt.set(name, this.seconds);
  }

  /** A new program cuts off the running one. A robot that is not ready ignores it. */
  load(text: string): void {
    this.stopProgram();
    if (this.robotMode !== ROBOT_MODE.RUNNING || this.safetyMode !== SAFETY_MODE.NORMAL) return;
    this.#reportingErrors(() => {
      const program = parseProgram(text);
      const frames = runProgram(program, {
        frameSeconds: this.frameSeconds,
        registers: this.registers,
        motionSeconds: () => this.#motionSeconds,
        isUnderWay: () => !isZero(this.arm.planned),
        tcpVelocity: () => this.arm.velocity,
        setWatchdog: (input, hertz, action) => {
          this.#watchdogs.set(input, { hertz, action, since: this.seconds });
          return this.owners.has(input);
        },
      });
      this.#program = { name: program.name, frames, paused: false };
      this.emit("started", program.name);
    });
  }

  stopProgram(): void {
    const name = this.#program?.name;
    this.#program = undefined;
    this.arm.planned = zeroTwist();
    this.#halting = this.arm.isMoving;
    this.#watchdogs.clear();
    if (name) this.emit("ended", name);
  }

  /** False if there is no program, or it may not run. A program that resumes goes on with the motion that it was in. */
  setPaused(paused: boolean): boolean {
    if (!this.#program || (!paused && this.safetyMode !== SAFETY_MODE.NORMAL)) return false;
    this.#program.paused = paused;
    this.#halting ||= paused && this.arm.isMoving;
    if (paused) this.#speedFactor = 0;
    return true;
  }

  /** The program is only paused, so it would go on after an unlock and "play": the case that a driver must survive. */
  safetyStop(mode: number, reason: string): void {
    this.safetyMode = mode;
    this.#stoppedAt = this.seconds;
    this.#halting = this.arm.isMoving;
    this.setPaused(true);
    this.emit("safetyStop", reason);
  }

  unlock(): boolean {
    if (this.safetyMode !== SAFETY_MODE.PROTECTIVE_STOP) return true;
    if (this.seconds - this.#stoppedAt < UNLOCK_AFTER_SECONDS) return false;
    this.safetyMode = SAFETY_MODE.NORMAL;
    return true;
  }

  step(): void {
    this.frames++;
    if (this.#halting) {
      this.arm.halt(this.frameSeconds);
      this.#halting = this.arm.isMoving;
      return;
    }
    if (!this.#program || this.#program.paused || this.#watchdogFires()) return;
    const change = isZero(this.arm.planned) ? 1 : this.frameSeconds / SPEED_UP_SECONDS;
    this.#speedFactor = clamp(this.slider, this.#speedFactor - change, this.#speedFactor + change);
    let motion: Motion | undefined;
    this.#reportingErrors(() => {
      const { done, value } = this.#program!.frames.next();
      if (!done && value) motion = value;
      // What a real controller does here is not documented; users report jerks and protective stops.
      else if (this.arm.isMoving) this.#protectiveStop("a frame passed without speedl or stopl while the arm moved");
      if (done) this.stopProgram();
    });
    const violation = motion && this.arm.follow(motion, this.#motionSeconds, this.#speedFactor, this.frameSeconds);
    if (violation) this.#protectiveStop(violation);
  }

  get #motionSeconds(): number {
    return this.frameSeconds * (this.readings.sliderStretchesTime ? this.#speedFactor : 1);
  }

  #protectiveStop(reason: string): void {
    this.safetyStop(SAFETY_MODE.PROTECTIVE_STOP, reason);
  }

  #watchdogFires(): boolean {
    for (const [input, { hertz, action, since }] of this.#watchdogs) {
      const silence = this.seconds - Math.max(since, this.#writtenAt.get(input) ?? 0);
      const closed = this.readings.closingTripsWatchdog && !this.owners.has(input);
      if (action === "ignore" || (silence <= 1 / hertz && !closed)) continue;
      this.emit("errorCode", INPUT_DISCONNECTED_CODE);
      this.#protectiveStop(`C${INPUT_DISCONNECTED_CODE}A0, the RTDE watchdog on ${input} has tripped`);
      if (action === "stop") this.stopProgram();
      return true;
    }
    return false;
  }

  #reportingErrors(action: () => void): void {
    try {
      action();
    } catch (error) {
      if (!(error instanceof ScriptError)) throw error;
      this.emit("scriptError", error);
      this.stopProgram();
    }
  }
}
