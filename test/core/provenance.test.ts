import { homedir } from "node:os";
import { join } from "node:path";
import { expect, test, vi } from "vitest";
import { noteCommand, provenance, shareable } from "../../src/core/provenance.js";

test.each([
  ["rtsp://me:p@ss word@camera.invalid/a", "rtsp://***@camera.invalid/a"],
  ["--camera=http://camera.invalid/a?user=me&pwd=secret", "--camera=http://camera.invalid/a?user=***&pwd=***"],
  ["rtsp://camera.invalid/user=admin_password=secret_channel=1", "rtsp://camera.invalid/user=admin_password=***"],
  [join(homedir(), "runs"), join("~", "runs")],
  [`${homedir()}-other`, `${homedir()}-other`],
])("%s is shared as %s", (word, shared) => expect(shareable(word)).toBe(shared));

test("a library names its call and a command its words, at the time that the environment fixes", () => {
  vi.stubEnv("SOURCE_DATE_EPOCH", "86400");
  expect(provenance("train()")).toMatchObject({ command: "train()", time: "1970-01-02T00:00:00Z" });
  noteCommand(["ur5", "servo", "--camera", "rtsp://me:secret@camera.invalid", "--goal", "my part"]);
  expect(provenance("train()").command).toBe("cns ur5 servo --camera 'rtsp://***@camera.invalid' --goal 'my part'");
});
