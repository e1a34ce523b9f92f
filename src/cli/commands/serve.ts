import { CnsError } from "../../core/errors.js";
import { defineCommand, within } from "../command.js";

const PROTOCOL_HELP = `Each message, either way, is two unsigned 32-bit little-endian lengths, JSON of the first length, and a payload of the second. In the JSON, {"$array": "uint8", "offset": BYTE, "length": COUNT} stands for numbers in the payload (also int32, float32 and float64), and {"$number": "Infinity"} for a number that JSON lacks.

The server begins with {"event": "ready", "protocol": "cns-serve", "version": 1, "methods": [...]}. It answers each {id, method, params}, in order, with {id, result, warnings} or {id, error: {kind, message}, warnings}, and ends when its input does.

The usual calls are create {options}, setTarget {image, distance, options} and getControlRate {image, options}, with the library's options and results. An image is {width, height, format, data}. The package's src/serve/methods holds them all.`;

export default defineCommand({
  command: "serve",
  describe: "Run the pipeline over standard input and output, for other languages",
  builder: (yargs) =>
    yargs
      .options({
        "reply-fd": {
          type: "number",
          requiresArg: true,
          coerce: within("reply-fd", { min: 3, whole: true }),
          describe: "Reply on this open pipe, where no native library can print",
          defaultDescription: "standard output",
        },
        "parent-pid": {
          type: "number",
          requiresArg: true,
          coerce: within("parent-pid", { min: 1, whole: true }),
          describe: "End at once, even when busy, if this process is no longer the parent",
        },
      })
      // Before the plug-ins load, since they may print.
      .middleware(async () => (await import("../../serve/process.js")).divertPrinting(), true)
      .example("$0 serve < requests.bin > replies.bin", "")
      .epilogue(PROTOCOL_HELP),
  async handler(flags) {
    if (process.stdin.isTTY) {
      throw new CnsError("cns serve talks to a program through pipes, not to a terminal. See `cns serve --help`.");
    }
    const { endWithParent, openReplies } = await import("../../serve/process.js");
    const write = openReplies(flags["reply-fd"]);
    if (flags["parent-pid"]) endWithParent(flags["parent-pid"]);
    const { serve } = await import("../../serve/server.js");
    await serve(process.stdin, write);
  },
});
