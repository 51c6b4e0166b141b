/** What an extension or a built-in rule is, and what it may ask of the encoder and the decoder. */
import type { Settings } from "./options.js";
import type { ByteReader } from "./wire/byte-reader.js";
import type { ByteWriter } from "./wire/byte-writer.js";

/** How the parser and the cluster differ from the plain codec. */
export interface Dialect {
  readonly readsNotepack?: boolean;
  readonly writesNotepackDates?: boolean;
  /** A `Blob` is left out of the bytes, for the caller to put in its place. */
  readonly splicesBlobs?: boolean;
  /** Has the last word on what a map is read as under `maps: "Map"`. */
  readonly reviseMap?: (map: Map<unknown, unknown>, format: number) => object;
}

/** The state that both directions keep for one message. */
export interface Message {
  readonly settings: Settings;
  readonly dialect: Dialect;
  /** The microseconds that its slow values, such as patterns, may take to parse. */
  parseCost: number;
  /** Whether it is the app's own, and so may be as slow to build as it likes. */
  isTrusted: boolean;
  /** Whether binary takes the form that `JSON.stringify` gives it, as in the default parser's `auth`. */
  spellsBinary: boolean;
  /** Where the running callback is, so that depth still counts if it calls the codec again. */
  callbackDepth: number;
  /** The slots for records, while a compact payload is under way. */
  shapes: unknown;
}

/** Gives the value of a map's key, when that key's turn has come. */
export type ReadMember = (index: number) => unknown;

/**
 * `depth` is always the number of levels around a value. An `owner` is the object that a
 * container's content came from, which a cycle would lead back to.
 */
export interface ValueWriter extends ByteWriter, Message {
  /** Writes any value, or nil for one that JSON would leave out. */
  writeValue(value: unknown, depth: number, key?: unknown): void;
  writeArray(items: readonly unknown[], owner: object, depth: number): void;
  /** Writes a map by the rules for objects, in this order. Without `read`, the keys are the owner's. */
  writeEntries(keys: readonly unknown[], owner: object, depth: number, read?: ReadMember): void;
  /** Checks the depth of a container that is about to be written, and looks for a cycle. */
  enter(owner: unknown, depth: number): void;
  /** These four hold a length to its limit. */
  writeLimitedStr(text: string): void;
  startMap(size: number): void;
  startBin(size: number): void;
  startExt(type: number, size: number): void;
  /** Blobs whose bytes belong at these marks, in order. */
  blobs: { mark: number; blob: Blob }[];
  /** Decodes bytes under the same options. */
  readonly readBack: (bytes: Uint8Array) => unknown;
  /** Under `references()`: writes a value that shares no object with the rest of the message. */
  writeApart?(value: unknown, depth: number): void;
}

export interface ValueReader extends ByteReader, Message {
  readValue(depth: number): unknown;
  /** Reads a string, number, boolean or nil by no option. Anything else stays, and gives undefined. */
  readPlainScalar(): unknown;
  /** Reads the entries after a map's header as a `Map`, whatever the options. */
  readMap(size: number, depth: number): Map<unknown, unknown>;
  /** The next bytes, for the app to keep: a view of the input, or a copy under `copyBinary`. */
  readOwnBytes(size: number): Uint8Array;
  /** Under `references()`: reads what `writeApart` wrote. */
  readApart?(depth: number): unknown;
  /** Under `references()`: the object that a cycle has already been given for this ext, or else a new one. */
  instanceOf?(prototype: object): object;
}

/** Writes one kind of value, header and all. */
export interface WriteRule {
  /** Present on extensions. */
  readonly type?: number;
  /** Whether a `toJSON` that the app or a library wrote comes first. */
  readonly yieldsToJson?: boolean;
  write(writer: ValueWriter, value: never, depth: number): void;
}

/** An extension, bound to a codec's context. */
export interface Handler extends WriteRule {
  readonly type: number;
  /** Claims instances of these classes and of their subclasses. */
  readonly classes?: readonly { readonly prototype: object; readonly name: string }[];
  /** Claims objects of no registered class by `Symbol.toStringTag`, which every copy of a polyfill has. */
  readonly tags?: readonly string[];
  /** Claims the values that pass. It sees every value but `null` and `undefined`. */
  readonly test?: (value: never) => boolean;
  /** Claims a primitive type; for strings, those that pass `test`. */
  readonly primitive?: "string" | "bigint" | "undefined";
  /** Claims an object that the message already has. Such a handler is also the engine's `Tracker`. */
  readonly claimsRepeats?: boolean;
  /** Whether the app's code sees the payload's values, and so expects them as its options give them. */
  readonly showsPayload?: boolean;
  /** Reads a payload of `size` bytes, which are known to be there, and moves past it. */
  read(reader: ValueReader, size: number, depth: number): unknown;
}
