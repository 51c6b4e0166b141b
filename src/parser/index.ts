import { configure, type Parser } from "./configure.js";

export type { Codec } from "../codec/internal.js";
export { type Deltas, deltas } from "../deltas/index.js";
export * from "../extensions/index.js";
export { configure, type Parser } from "./configure.js";
export type { ParserOptions } from "./options.js";
export { type Packet, PacketType, protocol } from "./packet.js";

/** The parser with no extensions and the default options. */
const parser: Parser = /* @__PURE__ */ configure();

// Read inside a call, since a bundler must otherwise assume that the read has an effect.
export const Encoder: Parser["Encoder"] = /* @__PURE__ */ (() => parser.Encoder)();
export const Decoder: Parser["Decoder"] = /* @__PURE__ */ (() => parser.Decoder)();
export default parser;
