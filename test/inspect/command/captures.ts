// HARs and files for the commands' tests.
import { mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { onTestFinished } from "vitest";
import { run } from "../../support/tools.js";

export const BIN = "dist/esm/inspect/bin.js";
export const command = (args, input) => run(BIN, args, { input });
export const harOf = (...entries) => JSON.stringify({ log: { entries } });
export const linesOf = (events) =>
  events.map((items) => JSON.stringify(items, withBinary)).join("\n");

function withBinary(key, value) {
  return Buffer.isBuffer(this[key]) ? { $bin: this[key].toString("base64") } : value;
}

/** Engine.IO's first message, without which a HAR begins late. */
export const OPEN = '0{"upgrades":[]}';

/** An entry for the frames that a client received, `gap` seconds apart. */
export function webSocketOf(frames, { url = "ws://localhost/socket.io/?EIO=4", gap = 0 } = {}) {
  return {
    request: { url },
    _webSocketMessages: frames.map((frame, index) => ({
      type: "receive",
      time: 1 + index * gap,
      opcode: typeof frame === "string" ? 1 : 2,
      data: typeof frame === "string" ? frame : Buffer.from(frame).toString("base64"),
    })),
  };
}

export function pollOf(text, direction = "received") {
  const url = "http://localhost/socket.io/?EIO=4&transport=polling&sid=s";
  return direction === "sent"
    ? { request: { method: "POST", url, postData: { text } } }
    : { request: { method: "GET", url }, response: { status: 200, content: { text } } };
}

export function scratchFolder() {
  const folder = mkdtempSync(join(tmpdir(), "sockpack-"));
  onTestFinished(() => rmSync(folder, { recursive: true }));
  return folder;
}
