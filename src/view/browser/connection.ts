// How a tab learns of the run's end. A hidden tab's timers may fire only once a minute, by when the server is gone.
// So a request waits at the server, which answers it with the last state; if the command is killed, it breaks.
import type { LiveState } from "../live/state.js";

const RETRY_MS = 1000;
const NAME = "cns-servo ending";

export function awaitEnding(onEnd: (state: LiveState) => void, onBreak: () => void): void {
  // A browser gives one server six connections. So the tabs take turns to wait, and tell each other.
  const otherTabs = new BroadcastChannel(NAME);
  otherTabs.onmessage = ({ data }: MessageEvent<LiveState>) => onEnd(data);
  const wait = async (): Promise<void> => {
    const state = (await (await fetch("end", { cache: "no-store" })).json()) as LiveState;
    otherTabs.postMessage(state);
    onEnd(state);
  };
  const takeTurn = (): void =>
    void navigator.locks.request(NAME, wait).catch(() => {
      onBreak();
      setTimeout(takeTurn, RETRY_MS);
    });
  takeTurn();
}
