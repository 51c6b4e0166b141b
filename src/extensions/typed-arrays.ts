import {
  bytesOf,
  type Extension,
  nodeBuffer,
  tagOf,
  type ValueReader,
  type ValueWriter,
} from "../codec/internal.js";
import { type BuiltInOptions, builtIn, Code, failPayload } from "./built-in.js";

interface Kind {
  new (buffer: ArrayBuffer): object;
  readonly prototype: object;
  readonly BYTES_PER_ELEMENT?: number;
}

/** A payload starts with an index into this list, so it may only grow at its end. */
const KINDS = [
  "Int8Array",
  "Uint8Array",
  "Uint8ClampedArray",
  "Int16Array",
  "Uint16Array",
  "Int32Array",
  "Uint32Array",
  "Float32Array",
  "Float64Array",
  "BigInt64Array",
  "BigUint64Array",
  "Float16Array",
  "DataView",
  "ArrayBuffer",
];

/**
 * Sends typed arrays, `DataView` and `ArrayBuffer` so that each comes back as itself, in an aligned
 * buffer of its own. Elements are little-endian. A `Buffer` stays bin, and so a `Buffer`.
 */
export function typedArrays(options?: BuiltInOptions): Extension {
  const kinds = KINDS.map(
    (name) => (globalThis as unknown as Record<string, Kind | undefined>)[name],
  );
  return builtIn(Code.TypedArray, options, ({ type }) => ({
    type,
    classes: kinds.filter((kind) => kind !== undefined),
    write(writer: ValueWriter, value: object, depth: number): void {
      if (writer.spellsBinary && nodeBuffer?.isBuffer(value)) {
        writer.writeValue((value as { toJSON(): unknown }).toJSON(), depth);
        return;
      }
      const index = KINDS.indexOf(tagOf(value));
      const bytes = bytesOf(value) as Uint8Array;
      // What arrived as bin must be able to go back, though it is too long for an ext.
      const { binary = nodeBuffer ? undefined : "Uint8Array", maxExtLength } = writer.settings;
      const isLongBin = bytes.length >= maxExtLength && KINDS[index] === binary;
      if (isLongBin || nodeBuffer?.isBuffer(value)) {
        writer.startBin(bytes.length);
      } else {
        writer.startExt(type, 1 + bytes.length);
        writer.writeByte(index);
      }
      writer.writeBytes(littleEndian(bytes, kinds[index]?.BYTES_PER_ELEMENT ?? 1));
    },
    read(reader: ValueReader, size: number): object {
      const kind = size > 0 ? kinds[reader.readUint8()] : undefined;
      const width = kind?.BYTES_PER_ELEMENT ?? 1;
      if (!kind || (size - 1) % width !== 0) {
        failPayload("a typed array", "a kind that this runtime has, then whole elements");
      }
      const { buffer } = littleEndian(reader.readBytes(size - 1), width).slice();
      return kind.name === "ArrayBuffer" ? buffer : new kind(buffer);
    },
  }));
}

const IS_LITTLE_ENDIAN = /* @__PURE__ */ (() =>
  new Uint8Array(Uint16Array.of(1).buffer)[0] === 1)();

/** Converts between this machine's order and the wire's, either way. */
function littleEndian(bytes: Uint8Array, width: number): Uint8Array {
  return IS_LITTLE_ENDIAN ? bytes : bytes.map((_, at) => bytes[at ^ (width - 1)] as number);
}
