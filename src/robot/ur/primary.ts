// The primary interface: takes the script, and is the only place where the controller says why it ended one.
import type { Socket } from "node:net";
import { openSocket, printable } from "./socket.js";
import { PRIMARY } from "./states.js";

export const LOCAL_MODE =
  "The pendant is in local mode, in which the robot ignores scripts. Enable Settings > System > Remote Control, " +
  "then switch from Local to Remote at the top right of the pendant.";

const MAX_FRAME_BYTES = 1 << 20;

/** Picks the controller's complaints out of the stream. They only add detail, so a stream it cannot follow is dropped. */
export class ComplaintReader {
  latest?: string;
  #rest: Buffer | undefined = Buffer.alloc(0);

  push(chunk: Buffer): void {
    let bytes: Buffer | undefined = this.#rest && Buffer.concat([this.#rest, chunk]);
    while (bytes && bytes.length >= 5) {
      const length = bytes.readInt32BE();
      if (length < 5 || length > MAX_FRAME_BYTES) bytes = undefined;
      else if (length > bytes.length) break;
      else {
        if (bytes[4] === PRIMARY.message) this.#read(bytes[14], bytes.subarray(PRIMARY.bodyOffset, length));
        bytes = bytes.subarray(length);
      }
    }
    this.#rest = bytes;
  }

  #read(subtype: number, body: Buffer): void {
    const text = (from: number): string => printable(body.toString("latin1", from));
    if (subtype === PRIMARY.runtimeException && body.length >= 8) {
      this.latest = `The controller reports, for line ${body.readUInt32BE()} of the script: ${text(8)}.`;
    } else if (subtype === PRIMARY.errorCode && body.length >= 20) {
      const [code, argument] = [body.readInt32BE(), body.readInt32BE(4)];
      const report = `The controller reports C${code}A${argument} ${text(20)}`.trim();
      this.latest = code === PRIMARY.readOnlyCode ? LOCAL_MODE : `${report}.`;
    }
  }
}

/** The socket must stay open and be read, or the controller may drop the script. */
export async function uploadScript(
  host: string,
  port: number,
  script: string,
  complaints: ComplaintReader,
  stillWanted: () => boolean,
): Promise<Socket> {
  const socket = await openSocket(host, port, "primary interface");
  socket.on("data", (chunk: Buffer) => complaints.push(chunk));
  if (stillWanted()) socket.write(script, "ascii");
  return socket;
}
