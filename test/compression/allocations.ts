import { vi } from "vitest";

/** The length of each `Uint8Array` that `action` constructs. */
export function allocationsOf(action) {
  const lengths = [];
  const construct = (Class, args) => {
    const array = new Class(...args);
    lengths.push(array.length);
    return array;
  };
  vi.stubGlobal("Uint8Array", new Proxy(Uint8Array, { construct }));
  try {
    action();
  } finally {
    vi.unstubAllGlobals();
  }
  return lengths;
}
