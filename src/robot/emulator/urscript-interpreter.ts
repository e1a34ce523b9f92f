// Runs a parsed program frame by frame. It yields once for each control frame, with what the arm is to do in it.
import type { Twist } from "../../geometry/pose.js";
import { ScriptError, type Expression, type Program, type Statement } from "./urscript-parser.js";

/** Ramp the TCP towards a velocity in base axes. */
export interface Motion {
  velocity: Twist;
  acceleration: number;
  turnAcceleration: number;
}

export interface ScriptHost {
  frameSeconds: number;
  isMoving(): boolean;
  /** By RTDE name. */
  registers: Map<string, number>;
  /** False if no client sends an input of that name. */
  setWatchdog(input: string, hertz: number, action: string): boolean;
}

type Value = number | string | boolean | number[];
export type Frames = Generator<Motion | undefined, void>;

const MAX_STATEMENTS_A_FRAME = 1000;

const ARITHMETIC: Record<string, (a: number, b: number) => Value> = {
  "+": (a, b) => a + b,
  "-": (a, b) => a - b,
  "*": (a, b) => a * b,
  "==": (a, b) => a === b,
  "!=": (a, b) => a !== b,
  "<": (a, b) => a < b,
  "<=": (a, b) => a <= b,
  ">": (a, b) => a > b,
  ">=": (a, b) => a >= b,
};

const ARGUMENT_COUNTS = new Map([
  ["speedl", [3, 4]],
  ["stopl", [1, 2]],
  ["sleep", [1]],
  ["rtde_set_watchdog", [3]],
  ["write_output_integer_register", [2]],
  ["read_input_integer_register", [1]],
  ["read_input_float_register", [1]],
]);

class Interpreter {
  readonly #variables = new Map<string, Value>();
  #line = 1;
  #statements = 0;

  constructor(readonly host: ScriptHost) {}

  *run(statements: readonly Statement[]): Frames {
    for (const statement of statements) {
      this.#enter(statement);
      if (statement.kind === "assign") this.#assign(statement.name, this.#evaluate(statement.value));
      else if (statement.kind === "call") yield* this.#call(statement.name, this.#arguments(statement));
      else if (statement.kind === "if") {
        yield* this.run(this.#truth(statement.condition) ? statement.then : statement.otherwise);
      } else {
        for (; this.#truth(statement.condition); this.#enter(statement)) yield* this.run(statement.body);
      }
    }
  }

  #fail(message: string): never {
    throw new ScriptError(this.#line, message);
  }

  #enter({ line }: Statement): void {
    this.#line = line;
    if (++this.#statements > MAX_STATEMENTS_A_FRAME) this.#fail("a loop runs without using any frame time");
  }

  #assign(name: string, value: Value): void {
    const before = this.#variables.get(name) ?? value;
    if (typeof before !== typeof value) this.#fail(`the variable ${name} changes its type`);
    this.#variables.set(name, value);
  }

  #arguments({ name, args }: { name: string; args: Expression[] }): Value[] {
    const counts = ARGUMENT_COUNTS.get(name) ?? this.#fail(`the function ${name} is outside the emulator's URScript`);
    if (!counts.includes(args.length)) this.#fail(`${name} takes ${counts.join(" or ")} arguments, not ${args.length}`);
    return args.map((argument) => this.#evaluate(argument));
  }

  #number(value: Value): number {
    return typeof value === "number" ? value : this.#fail(`a number is due, not ${JSON.stringify(value)}`);
  }

  #positive(value: Value): number {
    const number = this.#number(value);
    return number > 0 && number < Infinity ? number : this.#fail(`${number} must be above zero`);
  }

  #whole(value: Value, low: number, high: number): number {
    const number = this.#number(value);
    if (Number.isInteger(number) && number >= low && number <= high) return number;
    return this.#fail(`${number} must be a whole number from ${low} to ${high}`);
  }

  #truth(expression: Expression): boolean {
    const value = this.#evaluate(expression);
    return typeof value === "boolean" ? value : this.#fail(`a condition is due, not ${JSON.stringify(value)}`);
  }

  #evaluate(expression: Expression): Value {
    switch (expression.kind) {
      case "literal":
        return expression.value;
      case "variable":
        return this.#variables.get(expression.name) ?? this.#fail(`the variable ${expression.name} has no value`);
      case "list":
        return expression.items.map((item) => this.#number(this.#evaluate(item)));
      case "index": {
        const list = this.#evaluate(expression.list);
        if (!Array.isArray(list)) this.#fail("only a list can be indexed");
        return list[this.#whole(this.#evaluate(expression.index), 0, list.length - 1)];
      }
      case "call": {
        const [index] = this.#arguments(expression);
        if (!expression.name.startsWith("read_")) this.#fail(`${expression.name} gives no value`);
        const kind = expression.name.includes("float") ? "double" : "int";
        return this.host.registers.get(`input_${kind}_register_${this.#whole(index, 0, 47)}`) ?? 0;
      }
      case "binary": {
        const { operator, left, right } = expression;
        if (operator in ARITHMETIC) {
          return ARITHMETIC[operator](this.#number(this.#evaluate(left)), this.#number(this.#evaluate(right)));
        }
        const truths = [this.#truth(left), this.#truth(right)];
        return operator === "and" ? truths.every(Boolean) : truths.some(Boolean);
      }
    }
  }

  *#hold(seconds: number, motion?: Motion): Frames {
    for (let left = seconds; left > 1e-9; left -= this.host.frameSeconds) {
      this.#statements = 0;
      yield motion;
    }
  }

  *#call(name: string, [first, second, third, fourth]: Value[]): Frames {
    const towards = (velocity: number[], linear: Value, angular: Value = linear): Motion => ({
      velocity: velocity as Twist,
      acceleration: this.#positive(linear),
      turnAcceleration: this.#positive(angular),
    });
    if (name === "speedl") {
      if (!Array.isArray(first) || first.length !== 6 || !first.every(Number.isFinite)) {
        this.#fail(`speedl takes six finite numbers, not [${first}]`);
      }
      yield* this.#hold(this.#positive(third), towards(first, second, fourth));
    } else if (name === "stopl") {
      const rest = towards([0, 0, 0, 0, 0, 0], first, second);
      while (this.host.isMoving()) yield* this.#hold(this.host.frameSeconds, rest);
    } else if (name === "sleep") {
      yield* this.#hold(this.#positive(first));
    } else if (name === "write_output_integer_register") {
      const value = this.#whole(second, -(2 ** 31), 2 ** 31 - 1);
      this.host.registers.set(`output_int_register_${this.#whole(first, 0, 47)}`, value);
    } else if (name === "rtde_set_watchdog") {
      if (third !== "stop" && third !== "pause" && third !== "ignore") this.#fail(`"${third}" is no watchdog action`);
      if (!this.host.setWatchdog(String(first), this.#positive(second), third)) {
        this.#fail(`"${first}" is in no RTDE input recipe`);
      }
    } else this.#fail(`the value of ${name} is not used`);
  }
}

export function runProgram(program: Program, host: ScriptHost): Frames {
  return new Interpreter(host).run(program.body);
}
