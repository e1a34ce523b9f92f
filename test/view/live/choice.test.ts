import { expect, onTestFinished, test, vi } from "vitest";
import { LivePage } from "../../../src/view/live.js";

const picture = { width: 64, height: 48, format: "gray", data: new Uint8Array(64 * 48) };

test("the live page takes one valid answer to its question, and only from itself", async () => {
  vi.spyOn(console, "error").mockImplementation(() => {});
  const page = await LivePage.open({ port: 0 });
  onTestFinished(() => page.dispose());
  const post = async (body, origin = new URL(page.url).origin) =>
    (await fetch(`${page.url}choice`, { method: "POST", headers: { origin }, body: JSON.stringify(body) })).status;
  expect(await post({ question: "", save: true })).toBe(404);

  const answer = page.askRegion({ picture, message: "", warnings: [] }, true, new AbortController().signal);
  const shown = async () => (await (await fetch(`${page.url}state`)).json()).teaching?.question;
  const question = await vi.waitUntil(shown, { timeout: 60_000 });
  const valid = { question, region: [4, 8, 60, 40], save: false };
  expect(await post(valid, "http://127.0.0.1:1")).toBe(403);
  expect(await post({ ...valid, question: "another" })).toBe(409);
  expect(await post({ ...valid, question: "x".repeat(300) })).toBe(413);
  for (const region of [[4, 8, 61, 40], [-1, 8, 20, 20], [0.5, 8, 20, 20], [4, 8, 20], "4,8,20,20"]) {
    expect(await post({ ...valid, region })).toBe(400);
  }
  expect(await post({ ...valid, take: true })).toBe(400);
  expect((await fetch(`${page.url}choice`)).status).toBe(405);
  expect(await post(valid)).toBe(204);
  expect(await answer).toEqual(valid);
  expect(await post(valid)).toBe(409);
});
