import { expect, test } from "vitest";
import { hasTimeToValidate, initialState, learningRate, noteTime, shareDone } from "../../src/train/schedule.js";
import { completeSettings } from "../../src/train/settings.js";

const UPDATE_SECONDS = 0.25;

test.each([
  [67, 20],
  [50, 20],
  [10, 5],
  [2, 6],
])(
  "with epochs of %i s and validations of %i s, the rate of --minutes falls smoothly and ends on time",
  (epochSeconds, cost) => {
    const settings = completeSettings({ minutes: 1.5 });
    const state = { ...initialState(), update: 100 };
    const rates = [];
    let validationSeconds = 0;
    while (shareDone(settings, state) < 1) {
      rates.push(learningRate(settings, state) / settings.initLr);
      noteTime(settings, state, state.seconds + UPDATE_SECONDS, UPDATE_SECONDS);
      const endsEpoch = rates.length % (epochSeconds / UPDATE_SECONDS) === 0;
      if (!endsEpoch || !hasTimeToValidate(settings, state, { epochSeconds, validationSeconds })) continue;
      validationSeconds = cost;
      noteTime(settings, state, state.seconds + cost, 0);
    }
    const falls = rates.slice(1).map((rate, i) => rates[i] - rate);
    expect(Math.min(...falls)).toBeGreaterThanOrEqual(0);
    expect(Math.max(...falls)).toBeLessThan(0.02);
    expect(rates.at(-1)).toBeLessThan(0.003);
    expect(state.seconds).toBe(90);
  },
);
