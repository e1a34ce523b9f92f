// Pages in headless Chromium (CNS_CHROMIUM, or Debian's). CNS_SCREENSHOTS names a folder for pictures of them.
import { spawn } from "node:child_process";
import { once } from "node:events";
import { join } from "node:path";
import { chromium, type Browser, type BrowserContext, type Page } from "playwright-core";
import { afterAll, afterEach, beforeAll, beforeEach, expect, onTestFinished } from "vitest";
import { CLI } from "./cli.js";

export const PATIENT = { timeout: 60_000 };
export const ODD_NAME = `</script><img src=x onerror="document.title='ran'"> $& <!-- 日本`;

/** Playwright keeps every tab in front. This takes away all that a browser may withhold from one that is hidden. */
function hide() {
  window.requestAnimationFrame = () => 0;
  window.setTimeout = (() => 0) as never;
  HTMLImageElement.prototype.decode = () => new Promise(() => undefined);
  Object.defineProperties(document, { hidden: { value: true }, visibilityState: { value: "hidden" } });
}

/** Call it at the top of a file. A test fails if one of its tabs logs an error or reaches for the network. */
export function useBrowser() {
  let browser: Browser, context: BrowserContext, problems: string[];
  beforeAll(async () => {
    const executablePath = process.env.CNS_CHROMIUM ?? "/usr/bin/chromium";
    browser = await chromium.launch({ executablePath, args: ["--disable-gpu"] });
  });
  afterAll(() => browser.close());
  beforeEach(async () => {
    context = await browser.newContext({ viewport: { width: 1400, height: 900 } });
    context.setDefaultTimeout(PATIENT.timeout);
    problems = [];
    context.on("weberror", (error) => problems.push(error.error().message));
    context.on("console", (message) => {
      const isServerGone = /ERR_(CONNECTION|INCOMPLETE_CHUNKED|EMPTY_RESPONSE|SOCKET_NOT)/.test(message.text());
      if (message.type() === "error" && !isServerGone) problems.push(message.text());
    });
    context.on("request", (request) => {
      if (!/^(file:|data:|http:\/\/127\.0\.0\.1:)/.test(request.url())) problems.push(`fetched ${request.url()}`);
    });
  });
  afterEach(async () => {
    await context.close();
    expect(problems).toEqual([]);
  });

  return async function openTab(url?: string, { hidden = false } = {}) {
    const page = await context.newPage();
    if (hidden) await page.addInitScript(hide);
    if (url) await page.goto(url);
    return page;
  };
}

/** Wide and light, then narrow and dark. */
export async function screenshot(page: Page, name: string) {
  const folder = process.env.CNS_SCREENSHOTS;
  if (!folder) return;
  const size = page.viewportSize()!;
  for (const [width, colorScheme] of [
    [700, "dark"],
    [1400, "light"],
  ] as const) {
    await page.emulateMedia({ colorScheme });
    await page.setViewportSize({ ...size, width });
    await page.waitForTimeout(700);
    await page.screenshot({ path: join(folder, `${name}-${width}.png`), fullPage: true });
  }
  await page.setViewportSize(size);
}

/** How many pixels of a canvas are coloured; grids, text and empty ground are grey. */
export const colouredPixels = (page: Page, selector: string) =>
  page
    .locator(`${selector} canvas`)
    .first()
    .evaluate((canvas: HTMLCanvasElement) => {
      const { data } = canvas.getContext("2d")!.getImageData(0, 0, canvas.width, canvas.height);
      let count = 0;
      for (let at = 0; at < data.length; at += 4)
        if (data[at + 3] > 100 && Math.abs(data[at] - data[at + 2]) > 60) count++;
      return count;
    });
export const titled = (title: string) => `figure:has(figcaption:text("${title}"))`;
export const expectDrawn = (page: Page, selector: string) =>
  expect.poll(() => colouredPixels(page, selector), PATIENT).toBeGreaterThan(100);
export const expectText = (page: Page, selector: string) =>
  expect.poll(() => page.locator(selector).first().textContent(), PATIENT);

/** The figures in large type, by name. */
export const figuresOn = (page: Page): Promise<Record<string, string>> =>
  page
    .locator("#figures div")
    .evaluateAll((all) => Object.fromEntries(all.map((pair) => Array.from(pair.children, (part) => part.textContent))));

/** Drags a box, in the pixels of a goal that is `goalWidth` wide, once the page asks for one. */
export async function dragBox(page: Page, [x, y, width, height]: number[], goalWidth: number) {
  await page.locator(".stage.asking").waitFor();
  const box = (await page.locator(".stage img").boundingBox())!;
  const zoom = box.width / goalWidth;
  await page.mouse.move(box.x + zoom * (x + width), box.y + zoom * (y + height));
  await page.mouse.down();
  await page.mouse.move(box.x + zoom * x, box.y + zoom * y, { steps: 3 });
  await page.mouse.up();
}

/** How far anything reaches beyond its room, in pixels, at a width of 700. */
export async function overflowWhenNarrow(page: Page) {
  await page.setViewportSize({ width: 700, height: 900 });
  await page.evaluate(() => new Promise((resolve) => requestAnimationFrame(() => requestAnimationFrame(resolve))));
  const boxes = page.locator("html, .scroll");
  return Math.max(...(await boxes.evaluateAll((all) => all.map((box) => box.scrollWidth - box.clientWidth))));
}

/** Starts the built command, and resolves once it has printed something that matches: by default, its page's address. */
export async function startCns(words: string, cwd: string, awaited = /http:\S+\//) {
  const child = spawn(process.execPath, [CLI, ...words.split(" ")], { cwd });
  onTestFinished(() => void child.kill("SIGKILL"));
  const exit = once(child, "close").then(([code, signal]) => code ?? signal);
  let said = "";
  for (const stream of [child.stdout, child.stderr]) stream.on("data", (chunk) => (said += chunk));
  await expect.poll(() => said, PATIENT).toMatch(awaited);
  return { child, exit, found: awaited.exec(said)![0], said: () => said };
}
