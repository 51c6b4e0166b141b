// The seeded choices that the simulations make.
import { random } from "../events.mjs";

const SYLLABLES = "an bel cor da el fin gor ha is jun ka lo mi nor os pe ra sol tu ven".split(" ");
const WORDS =
  "add fix check move the login page export report for new customers slow search on mobile invoice totals after refund update docs before release missing icon in settings retry failed upload".split(
    " ",
  );

export const many = (length, make) => Array.from({ length }, (_, at) => make(at));
export const rounded = (number, digits) => Number(number.toFixed(digits));
export const START = Date.UTC(2026, 2, 3, 9, 30);

export function chance(seed) {
  const next = random(seed);
  const int = (end) => Math.floor(next() * end);
  const pick = (list) => list[int(list.length)];
  const hex = (length) => many(length, () => int(16).toString(16)).join("");
  return {
    next,
    int,
    pick,
    hex,
    normal: () => Math.sqrt(-2 * Math.log(1 - next())) * Math.cos(2 * Math.PI * next()),
    uuid: () => [8, 4, 4, 4, 12].map(hex).join("-"),
    name: () => many(2 + int(2), () => pick(SYLLABLES)).join(""),
    words: (count) => many(count, () => pick(WORDS)).join(" "),
  };
}
