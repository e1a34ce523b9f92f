// The one URScript program, and the registers through which the PC feeds it. Only numbers are put into its text.
import type { Fields } from "./rtde-client.js";

/** The script reads its registers, and the PC writes them, at this period on both generations of controller. */
export const CYCLE_SECONDS = 0.008;

/** The script brakes when the heartbeat has stood still this long, and ends when it has stood still for END_SECONDS. */
export const BRAKE_AFTER_SECONDS = 0.1;
export const END_AFTER_SECONDS = 1;

/** What the script writes to its status register. */
export const SCRIPT_STATUS = { following: 1, braked: 2, endedBySilence: 3, endedBySpeed: 4 } as const;

export interface ScriptSettings {
  /** The first of the six double and two integer registers. */
  register: number;
  /** Names this upload. The script runs only while the PC keeps sending it. */
  token: number;
  /** In m/s and rad/s. */
  maxSpeed: number;
  maxTurnRate: number;
  /** In m/s² and rad/s². */
  braking: number;
  turnBraking: number;
}

/** The velocity, the heartbeat, the token. */
export function inputFields(register: number): Fields {
  const velocity = [0, 1, 2, 3, 4, 5].map((axis) => [`input_double_register_${register + axis}`, "DOUBLE"]);
  const integers = [0, 1].map((offset) => [`input_int_register_${register + offset}`, "INT32"]);
  return Object.fromEntries([...velocity, ...integers]);
}

export function servoScript({ register, token, maxSpeed, maxTurnRate, braking, turnBraking }: ScriptSettings): string {
  const float = (value: number): string => value.toFixed(9);
  const velocity = [0, 1, 2, 3, 4, 5].map((axis) => `read_input_float_register(${register + axis})`).join(", ");
  const within = (first: number, limit: number): string =>
    `${[0, 1, 2].map((i) => `v[${first + i}] * v[${first + i}]`).join(" + ")} <= ${float((1.1 * limit) ** 2)}`;
  const [brakeAt, endAt] = [BRAKE_AFTER_SECONDS, END_AFTER_SECONDS].map((seconds) =>
    Math.ceil(seconds / CYCLE_SECONDS),
  );
  const stop = `stopl(${float(braking)}, ${float(turnBraking)})`;
  // One thread, and every pass ends in speedl or stopl: no frame is left without a command while the arm moves.
  // The speed test is written so that NaN fails it. The controller's own watchdog is a slower backstop.
  return `def cns_servo():
  rtde_set_watchdog("input_int_register_${register}", 0.5, "stop")
  status = ${SCRIPT_STATUS.braked}
  beat = read_input_integer_register(${register})
  silent = ${brakeAt}
  write_output_integer_register(${register + 1}, status)
  write_output_integer_register(${register}, ${token})
  while status <= ${SCRIPT_STATUS.braked} and read_input_integer_register(${register + 1}) == ${token}:
    latest = read_input_integer_register(${register})
    if latest == beat:
      silent = silent + 1
    else:
      silent = 0
    end
    beat = latest
    v = [${velocity}]
    if silent >= ${endAt}:
      status = ${SCRIPT_STATUS.endedBySilence}
    elif silent >= ${brakeAt}:
      status = ${SCRIPT_STATUS.braked}
    elif ${within(0, maxSpeed)} and ${within(3, maxTurnRate)}:
      status = ${SCRIPT_STATUS.following}
    else:
      status = ${SCRIPT_STATUS.endedBySpeed}
    end
    write_output_integer_register(${register + 1}, status)
    if status == ${SCRIPT_STATUS.following}:
      speedl(v, ${float(braking)}, ${CYCLE_SECONDS}, ${float(turnBraking)})
    else:
      ${stop}
      sleep(${CYCLE_SECONDS})
    end
  end
  ${stop}
end
`;
}
