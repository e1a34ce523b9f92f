// The least RTSP server that ffmpeg accepts: one H.264 file, as RTP inside the TCP connection, at 25 frames a second.
import { readFileSync } from "node:fs";
import { createServer } from "node:net";
import { setTimeout as sleep } from "node:timers/promises";

const SDP = "v=0\r\ns=test\r\nt=0 0\r\nm=video 0 RTP/AVP 96\r\na=rtpmap:96 H264/90000\r\na=control:track\r\n";
const ACCESS_UNIT_DELIMITER = 9;

async function play(socket, path) {
  const units = readFileSync(path, "latin1").replaceAll("\0\0\0\x01", "\0\0\x01").split("\0\0\x01").slice(1);
  let frame = 0;
  for (const [sequence, text] of units.entries()) {
    const unit = Buffer.from(text, "latin1");
    if ((unit[0] & 31) === ACCESS_UNIT_DELIMITER) frame = await sleep(40, frame + 1);
    const head = Buffer.from([0x24, 0, 0, 0, 0x80, 96, 0, 0, 0, 0, 0, 0, 0, 0, 0, 1]);
    head.writeUInt16BE(12 + unit.length, 2);
    head.writeUInt16BE(sequence, 6);
    head.writeUInt32BE(3600 * frame, 8);
    socket.write(Buffer.concat([head, unit]));
  }
  socket.end();
}

export function serveRtsp(path) {
  return createServer((socket) =>
    socket
      .on("error", () => undefined)
      .on("data", (request) => {
        const [, method, sequence] = /^([A-Z]+) .*?CSeq: (\d+)/s.exec(request.toString("latin1")) ?? [];
        if (!method || !socket.writable) return;
        const rest = {
          DESCRIBE: `Content-Type: application/sdp\r\nContent-Length: ${SDP.length}\r\n\r\n${SDP}`,
          SETUP: "Session: 1\r\nTransport: RTP/AVP/TCP;unicast;interleaved=0-1\r\n\r\n",
        };
        socket.write(`RTSP/1.0 200 OK\r\nCSeq: ${sequence}\r\n${rest[method] ?? "\r\n"}`);
        if (method === "PLAY") void play(socket, path);
      }),
  );
}
