// What the caches cannot help with, and what JSON does natively.
import { random } from "./events.mjs";

export function workloads(seed = 3) {
  const next = random(seed);
  const int = (below) => Math.floor(next() * below);
  const many = (length, make) => Array.from({ length }, make);
  const hex = (length) => Buffer.from(many(length / 2, () => int(256))).toString("hex");
  const dictionary = (size) => Object.fromEntries(many(size, () => [hex(20), int(1e4)]));
  return {
    // Far more keys than the caches hold, so none is found again.
    "unique keys": many(100, () => ["presence", dictionary(500)]),
    "long text": many(16, () => ["document", hex(32768)]),
    "small integers": many(16, () => ["samples", many(2000, () => int(100))]),
  };
}
