// Loads the package as a browser would, before the tests of the "browser" project import it.
const { Buffer } = globalThis;
globalThis.Buffer = undefined;
await import("sockpack/codec");
globalThis.Buffer = Buffer;
