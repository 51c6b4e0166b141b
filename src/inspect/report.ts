import {
  type Bytes,
  bytesOf,
  createCodec,
  type DecodeError,
  type Decoder,
  Engine,
  engineOf,
  isArray,
  isMap,
  toDecodeError,
  Views,
} from "../codec/internal.js";
import { type Packet, PacketType, Type } from "../parser/packet.js";
import { isAdaptive } from "../parser/read-adaptive.js";
import { readPacket } from "../parser/read-packet.js";
import { type ClientTable, emptyTable } from "../parser/receiver.js";
import { SlotNames } from "./slots.js";
import { type Node, TreeBuilder } from "./tree.js";

export interface Report {
  size: number;
  /** Each value at the top: one, for a frame. */
  values: TopValue[];
  /** Where the bytes stop being MessagePack. */
  error?: Pick<DecodeError, "code" | "message" | "path" | "offset">;
}

export interface TopValue {
  tree: Node;
  packet?: {
    wire: "standard" | "notepack" | "compact" | "adaptive";
    type: string;
    nsp: string;
    id?: number;
    event?: string | number;
  };
  /** Why the parser would refuse a value that looks like a packet. */
  notPacket?: string;
  /** How many slots an adaptive frame defines. */
  defines?: number;
  /** The slots that earlier frames must have defined, if this is an adaptive frame. */
  lacks?: string[];
}

/** `table` has what earlier frames of the connection defined, and gets what this one does. */
export function reportOn(input: Bytes, table = emptyTable()): Report {
  const bytes = bytesOf(input);
  if (!bytes) throw new TypeError("inspect takes a Uint8Array or an ArrayBuffer");
  // Any keys, and one level more than the parser allows, for the envelope.
  const { settings } = engineOf(createCodec({ maps: "Map", maxDepth: 513 }));
  const engine = new Engine(settings, { readsNotepack: true });
  const decoder = engine.createDecoder();
  decoder.startMessage(bytes);
  const report: Report = { size: bytes.length, values: [] };
  do {
    const frame = frameAt(decoder);
    const { value, error } =
      adaptiveValue(decoder, engine, frame, table) ?? plainValue(decoder, engine, frame);
    if (error) report.error = error;
    if (!value) break;
    report.values.push(value);
  } while (!report.error && decoder.position < decoder.end);
  return report;
}

interface Outcome {
  value?: TopValue;
  error?: Report["error"];
}

function treeOf(builder: TreeBuilder): { tree?: Node; error?: Report["error"] } {
  const trees: Node[] = [];
  try {
    builder.add(trees, 0);
    return { tree: trees[0] };
  } catch (thrown) {
    const { code, message, path, offset } = toDecodeError(thrown);
    return { tree: trees[0], error: { code, message, path, offset } };
  }
}

function plainValue(decoder: Decoder, engine: Engine, frame: Uint8Array): Outcome {
  const format = frame[0] as number;
  const packet = packetIn(engine, frame, decoder.position);
  const builder = new TreeBuilder(decoder, packet !== undefined && isArray(format));
  const { tree, error } = treeOf(builder);
  const wire = !isMap(format) ? "compact" : builder.hasNotepack ? "notepack" : "standard";
  return { value: tree && { tree, ...describe(packet, wire, tree) }, error };
}

/** Reads the next value if it is an adaptive frame, or could be one with more slots. Otherwise it reads nothing. */
function adaptiveValue(
  decoder: Decoder,
  engine: Engine,
  frame: Uint8Array,
  table: ClientTable,
): Outcome | undefined {
  const start = decoder.position;
  let packet: Packet | undefined;
  try {
    if (!engine.read(isAdaptive, frame)) return undefined;
    packet = readAsClient(engine, frame, start, table);
  } catch (thrown) {
    if ((thrown as DecodeError).code !== "UNKNOWN_SLOT") return undefined;
  }
  const slots = new SlotNames(table);
  const builder = new TreeBuilder(decoder, false, slots);
  const { tree, error } = treeOf(builder);
  if (!tree || error) {
    decoder.position = start;
    return undefined;
  }
  const value: TopValue = { tree, ...describe(packet, "adaptive", tree) };
  if (builder.defined > 0) value.defines = builder.defined;
  if (slots.lacking.size > 0) value.lacks = [...slots.lacking];
  return { value };
}

/** The bytes of the next value, or all that is left if it is broken. */
function frameAt(decoder: Decoder): Uint8Array {
  const { position: start, input } = decoder;
  let end = decoder.end;
  try {
    decoder.skipValue();
    end = decoder.position;
  } catch {
    // The tree will show where it breaks.
  }
  decoder.position = start;
  return input.subarray(start, end);
}

/** `base` is the frame's position in the input. */
function readAsClient(
  engine: Engine,
  frame: Uint8Array,
  base: number,
  table?: ClientTable,
): Packet | undefined {
  const receiver = {
    engine,
    maxArguments: Infinity,
    views: Views.None,
    isClient: true,
    recovers: false,
    table,
  };
  return engine.read(readPacket, frame, receiver, base);
}

/** The packet that a value is, or the parser's complaint; undefined if it is neither map nor compact. */
function packetIn(
  engine: Engine,
  frame: Uint8Array,
  base: number,
): Packet | DecodeError | undefined {
  const format = frame[0] as number;
  if (!isMap(format) && !isArray(format)) return undefined;
  try {
    return readAsClient(engine, frame, base);
  } catch (thrown) {
    const error = thrown as DecodeError;
    // An array that failed inside the data of an event was a compact packet until then.
    return isMap(format) || /^data\[[1-9]/.test(error.path) ? error : undefined;
  }
}

function describe(
  packet: Packet | DecodeError | undefined,
  wire: Required<TopValue>["packet"]["wire"],
  tree: Node,
): Omit<TopValue, "tree"> {
  if (!packet) return {};
  if (packet instanceof Error) {
    const keys = tree.children?.map(({ key }) => (key as Node | undefined)?.value) ?? [];
    const looksLikePacket = wire === "compact" || (keys.includes("type") && keys.includes("nsp"));
    return looksLikePacket ? { notPacket: packet.message } : {};
  }
  const { type, nsp, id, data } = packet;
  const event = type === Type.Event ? { event: (data as string[])[0] } : undefined;
  return {
    packet: { wire, type: PacketType[type], nsp, ...(id !== undefined && { id }), ...event },
  };
}
