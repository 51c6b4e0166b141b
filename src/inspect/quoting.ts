/** Puts a peer's text and numbers into sentences that are safe to print. */
import { abridge } from "../codec/internal.js";

const LONGEST_TEXT = 200;

export function quoted(value: string | number): string {
  return JSON.stringify(typeof value === "string" ? abridge(value, LONGEST_TEXT) : value);
}

/** Escapes what could move a terminal's cursor, reorder its text or hide in it. Valid inside JSON strings. */
export function escapeControls(text: string): string {
  return text.replace(/[^\n\P{Cc}]|[\p{Cf}\p{Zl}\p{Zp}]/gu, (control) =>
    control
      .split("")
      .map((unit) => `\\u${unit.charCodeAt(0).toString(16).padStart(4, "0")}`)
      .join(""),
  );
}

export function counted(count: number, noun: string): string {
  return `${count} ${noun}${count === 1 ? "" : "s"}`;
}
