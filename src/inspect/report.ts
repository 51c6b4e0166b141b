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
} from "../codec/internal.js";
import { type Packet, PacketType, Type } from "../parser/packet.js";
import { readPacket } from "../parser/read-packet.js";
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
    wire: "standard" | "notepack" | "compact";
    type: string;
    nsp: string;
    id?: number;
    event?: string | number;
  };
  /** Why the parser would refuse a value that looks like a packet. */
  notPacket?: string;
}

export function reportOn(input: Bytes): Report {
  const bytes = bytesOf(input);
  if (!bytes) throw new TypeError("inspect takes a Uint8Array or an ArrayBuffer");
  // Any keys, and one level more than the parser allows, for the envelope.
  const { settings } = engineOf(createCodec({ maps: "Map", maxDepth: 513 }));
  const engine = new Engine(settings, { readsNotepack: true });
  const decoder = engine.createDecoder();
  decoder.startMessage(bytes);
  const report: Report = { size: bytes.length, values: [] };
  do {
    const start = decoder.position;
    const trees: Node[] = [];
    const packet = packetAt(decoder, engine);
    const builder = new TreeBuilder(
      decoder,
      packet !== undefined && isArray(bytes[start] as number),
    );
    try {
      builder.add(trees, 0);
    } catch (thrown) {
      const { code, message, path, offset } = toDecodeError(thrown);
      report.error = { code, message, path, offset };
    }
    const [tree] = trees;
    if (!tree) break;
    const wire = !isMap(bytes[start] as number)
      ? "compact"
      : builder.hasNotepack
        ? "notepack"
        : "standard";
    report.values.push({ tree, ...describe(packet, wire, tree) });
  } while (!report.error && decoder.position < decoder.end);
  return report;
}

/** The packet that the next value is, or the parser's complaint; undefined if it is neither map nor compact. */
export function packetAt(decoder: Decoder, engine: Engine): Packet | DecodeError | undefined {
  const { position: start, input } = decoder;
  const format = input[start] as number;
  if (!isMap(format) && !isArray(format)) return undefined;
  let end = decoder.end;
  try {
    decoder.skipValue();
    end = decoder.position;
  } catch {
    // The tree will show where it breaks.
  }
  decoder.position = start;
  try {
    const receiver = {
      engine,
      maxArguments: Infinity,
      isPaired: true,
      isClient: true,
      recovers: false,
      paidUntil: 0,
    };
    return engine.read(readPacket, input.subarray(start, end), receiver, start);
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
