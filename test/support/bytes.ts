import { inject } from "vitest";

export const isAsInBrowser = inject("platform") === "browser";

export function hex(bytes) {
  return Buffer.from(bytes).toString("hex");
}

export function bytes(text) {
  return Buffer.from(text.replace(/[\s-]/g, ""), "hex");
}

/** What the codec under test gives for a bin. */
export function bin(...values) {
  return isAsInBrowser ? Uint8Array.from(values) : Buffer.from(values);
}

export function thrownBy(action) {
  try {
    action();
  } catch (error) {
    return error;
  }
  throw new Error("Nothing was thrown");
}

export function nest(levels, wrap = (inner) => [inner], core = 0) {
  let value = core;
  for (let level = 0; level < levels; level++) value = wrap(value);
  return value;
}
