// Long messages that are new to their reader. Each function gives a trace with one for each client.
import { chance, many } from "./chance.mjs";
import { speeches } from "./text.mjs";

/** A camera's frame of 640 by 480 in RGB: smooth shades, and a sensor's noise on each sample. */
function pixels() {
  const { normal } = chance(1);
  const [width, height] = [640, 480];
  const frame = Buffer.alloc(width * height * 3).map((_, at) => {
    const [x, y, colour] = [Math.floor(at / 3) % width, Math.floor(at / 3 / width), at % 3];
    return Math.round(128 + 90 * Math.sin(x / 110 + colour) * Math.cos(y / 70) + 2 * normal());
  });
  return [["frame", frame]];
}

/** Each starts at another place in the text. */
function texts(length, count) {
  const all = speeches();
  const step = Math.floor((all.length - length) / count);
  return many(count, (at) => ["document", all.slice(at * step, at * step + length)]);
}

export const LARGE = {
  "900 kB of noisy pixels": pixels,
  "1 MB of text": () => texts(1e6, 1),
  "8 MB of text": () => texts(8e6, 1),
  "200 clients, 1 MB of text each": () => texts(1e6, 200),
};
