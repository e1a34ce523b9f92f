// The goal while it is taught. A box is dragged on it, and sent back with the wish to save.
import { clamp } from "../../core/statistics.js";
import type { Choice, TeachingView } from "../live/state.js";
import { element, panel, type Point } from "./dom.js";

/** A shorter drag is a click. */
const LEAST_DRAG_PX = 4;

type Box = NonNullable<Choice["region"]>;

export class TeachView {
  readonly #picture = element("img");
  readonly #band = element("div", "band");
  readonly #stage = element("div", "stage", this.#picture, this.#band);
  readonly #message = element("p");
  readonly #warnings = element("div", "failure");
  readonly #scene = element("button", "", "Use the whole scene");
  readonly #save = element("button", "main", "Save the goal");
  readonly root = panel(
    "The goal: nodes in green, the box in yellow, and what is masked in red",
    "teach",
    element(
      "div",
      "beside",
      this.#stage,
      element("div", "words", this.#message, this.#warnings, this.#scene, this.#save),
    ),
  );
  #view?: TeachingView;
  #question?: string;
  #from?: Point;

  constructor() {
    Object.assign(this.#picture, { draggable: false, alt: "The goal picture" });
    this.#stage.onpointerdown = (event) => {
      if (!this.#question || event.button !== 0) return;
      this.#stage.setPointerCapture(event.pointerId);
      this.#from = this.#pixelAt(event);
    };
    this.#stage.onpointermove = (event) => this.#from && this.#showBand(this.#boxTo(event));
    this.#stage.onpointercancel = () => this.#endDrag();
    this.#stage.onpointerup = (event) => {
      const region = this.#from && this.#boxTo(event);
      this.#endDrag();
      if (region && Math.min(region[2], region[3]) >= LEAST_DRAG_PX) void this.#send({ region, save: false });
    };
    this.#scene.onclick = () => void this.#send({ save: false });
    this.#save.onclick = () => void this.#send({ save: true });
  }

  show(view: TeachingView, hasEnded: boolean): void {
    this.#view = view;
    this.#picture.src = view.picture;
    this.#message.textContent = view.message;
    this.#warnings.replaceChildren(...view.warnings.map((warning) => element("p", "", warning)));
    // Another site could lay its own page over this one in a frame, and have a click move the arm.
    this.#ask(hasEnded || window.top !== window ? undefined : view.question);
  }

  #ask(question: string | undefined): void {
    this.#question = question;
    this.#scene.disabled = !question;
    this.#save.disabled = !question || !this.#view?.maySave;
    this.#stage.classList.toggle("asking", question !== undefined);
  }

  #pixelAt({ clientX, clientY }: PointerEvent): Point {
    const { left, top, width, height } = this.#picture.getBoundingClientRect();
    const along = (share: number, side: number): number => Math.round(side * clamp(share, 0, 1));
    return [along((clientX - left) / width, this.#view!.width), along((clientY - top) / height, this.#view!.height)];
  }

  #boxTo(event: PointerEvent): Box {
    const [fromX, fromY] = this.#from!;
    const [x, y] = this.#pixelAt(event);
    return [Math.min(x, fromX), Math.min(y, fromY), Math.abs(x - fromX), Math.abs(y - fromY)];
  }

  #showBand(box: Box): void {
    const sides = [this.#view!.width, this.#view!.height];
    const [left, top, width, height] = box.map((px, at) => `${(100 * px) / sides[at % 2]}%`);
    Object.assign(this.#band.style, { display: "block", left, top, width, height });
  }

  #endDrag(): void {
    this.#from = undefined;
    this.#band.style.display = "none";
  }

  async #send(choice: Omit<Choice, "question">): Promise<void> {
    const question = this.#question;
    this.#ask(undefined);
    const response = await fetch("choice", { method: "POST", body: JSON.stringify({ question, ...choice }) }).catch(
      () => undefined,
    );
    if (response?.ok) return;
    this.#message.textContent = (await response?.text()) ?? "The command has ended.";
    this.#ask(this.#view?.question);
  }
}
