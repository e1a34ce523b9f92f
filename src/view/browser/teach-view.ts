// The goal while it is taught. A box is dragged on it, and sent back with the wish to save. With a hand-held
// camera, the page also takes the picture and gives the distance.
import { clamp } from "../../core/statistics.js";
import { HAND_DISTANCES_M, type Choice, type TeachingView } from "../live/state.js";
import { element, fill, panel, write, type Point } from "./dom.js";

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
  readonly #take = element("button", "take");
  readonly #distance = element("input");
  readonly #setDistance = element("button", "", "Set");
  readonly #form = element("form", "", element("label", "", "Distance in metres", this.#distance), this.#setDistance);
  readonly root = panel(
    "The goal: nodes in green, the box in yellow, and what is masked in red",
    "teach",
    element(
      "div",
      "beside",
      this.#stage,
      element("div", "words", this.#message, this.#warnings, this.#form, this.#take, this.#scene, this.#save),
    ),
  );
  #view?: TeachingView;
  #question?: string;
  /** A state that was under way may still ask it. */
  #answered?: string;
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
    this.#save.onclick = () => void this.#send({ region: this.#view?.handHeld?.region, save: true });
    this.#take.onclick = () => void this.#send({ take: true, save: false });
    Object.assign(this.#distance, { type: "number", step: "any", placeholder: "unknown", ...HAND_DISTANCES_M });
    this.#form.onsubmit = (event) => {
      event.preventDefault();
      if (this.#view?.picture) void this.#send({ region: this.#view.handHeld?.region, save: false });
    };
  }

  show(view: TeachingView, hasEnded: boolean): void {
    const { picture, handHeld } = view;
    if (picture && picture !== this.#view?.picture) this.#picture.src = picture;
    // Not with every state, which would wipe what is being typed.
    if (handHeld?.distanceM !== this.#view?.handHeld?.distanceM) this.#distance.value = `${handHeld?.distanceM ?? ""}`;
    this.#view = view;
    for (const part of [this.#stage, this.#scene, this.#save, this.#setDistance]) part.hidden = !picture;
    for (const part of [this.#form, this.#take]) part.hidden = !handHeld;
    this.root.classList.toggle("empty", !picture);
    write(this.#take, picture ? "Take the goal again" : "Take the goal");
    write(this.#message, view.message);
    fill(
      this.#warnings,
      view.warnings.map((warning) => element("p", "", warning)),
    );
    // Another site could lay its own page over this one in a frame, and have a click move the arm.
    const isFramed = window.top !== window;
    this.#ask(hasEnded || isFramed || view.question === this.#answered ? undefined : view.question);
  }

  #ask(question: string | undefined): void {
    this.#question = question;
    for (const button of [this.#scene, this.#take, this.#setDistance]) button.disabled = !question;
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
    if (!question || !this.#form.reportValidity()) return;
    const distanceM = this.#distance.value ? this.#distance.valueAsNumber : undefined;
    this.#answered = question;
    this.#ask(undefined);
    const response = await fetch("choice", {
      method: "POST",
      body: JSON.stringify({ question, distanceM, ...choice }),
    }).catch(() => undefined);
    if (response?.ok) return;
    this.#message.textContent = (await response?.text()) ?? "The command has ended.";
    this.#answered = undefined;
    this.#ask(this.#view?.question);
  }
}
