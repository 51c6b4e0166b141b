import { abridge } from "../codec/internal.js";

const LONGEST_TEXT = 200;

export function quoted(value: string | number): string {
  return JSON.stringify(typeof value === "string" ? abridge(value, LONGEST_TEXT) : value);
}
