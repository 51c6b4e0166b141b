/** A capture as data: each connection's frames, and the bytes for each event. */
import { BEGINS_LATE, type DirectionReader, type Reading } from "../../inspect/connection.js";
import { quoted } from "../../inspect/quoting.js";
import { type Report, reportOn } from "../../inspect/report.js";
import { titleOf } from "../../inspect/text.js";
import { configure } from "../../parser/configure.js";
import { type Packet, PacketType } from "../../parser/packet.js";
import { asJson } from "./as-json.js";
import { type Capture, type CapturedFrame, readingsOf, sizeOfAll } from "./capture.js";
import { readTextPacket } from "./text-packet.js";

export interface CaptureReport {
  connections: { url?: string; sid?: string; frames: FrameReport[] }[];
  /** The bytes for each event, the largest first. */
  events: EventTotal[];
  notes: string[];
}

export interface FrameReport
  extends Pick<CapturedFrame, "direction" | "transport">,
    Partial<Report> {
  size: number;
  title: string;
  /** The size of the frame that a delta rebuilds. `values` then describes that frame. */
  rebuiltSize?: number;
  /** The content of a text frame. */
  text?: string;
  /** The event or ack whose bytes this frame counts among. */
  countsFor?: Subject;
  isAttachment?: true;
  /** What socket.io-parser would send, if that can be known. */
  jsonSize?: number;
}

/** Acks have no name, so they are counted together. */
type Subject = { type: "EVENT"; event: string | number } | { type: "ACK" };

export type EventTotal = Subject & { count: number; size: number; jsonSize: number | null };

const LACKS_PAST = "Builds on earlier frames";

export function reportOnCapture({ connections, notes }: Capture): CaptureReport {
  const parser = configure({ maxArguments: Infinity });
  let beginsLate = false;
  const reports = connections.map((connection) => {
    const { url, sid, isEngineIo } = connection;
    const attachedTo = new Map<DirectionReader, Subject | undefined>();
    const frames = Array.from(
      readingsOf(connection, parser),
      ([frame, reading, reader]): FrameReport => {
        const { direction, transport, payload } = frame;
        const report =
          typeof payload === "string"
            ? reportOnText(payload, isEngineIo)
            : reading.isAttachment
              ? reportOnAttachment(payload, attachedTo.get(reader))
              : reportOnBinary(payload, reading, reader);
        if (typeof payload === "string" && report.jsonSize)
          attachedTo.set(reader, report.countsFor);
        beginsLate ||= reading.lacksPast === true && !reader.hasStart;
        return { direction, transport, ...report };
      },
    );
    return { url, sid, frames };
  });
  return {
    connections: reports,
    events: totalsOf(reports.flatMap(({ frames }) => frames)),
    notes: beginsLate ? [BEGINS_LATE, ...notes] : notes,
  };
}

function reportOnText(text: string, isEngineIo: boolean): FrameReport {
  const size = Buffer.byteLength(text);
  const packet = isEngineIo ? readTextPacket(text) : undefined;
  if (!packet) return { size, title: `Text ${quoted(text)}`, text };
  if (packet.type === undefined) return { size, title: packet.title, text };
  const countsFor = subjectOf(PacketType[packet.type], packet.event);
  return { size, title: `${packet.title} (JSON)`, text, countsFor, jsonSize: size };
}

function reportOnAttachment({ length }: Uint8Array, countsFor: Subject | undefined): FrameReport {
  const title = "Attachment of a JSON packet";
  return { size: length, title, isAttachment: true, countsFor, jsonSize: length };
}

function reportOnBinary(
  payload: Uint8Array,
  { frame, packet, error, lacksPast }: Reading,
  { table }: DirectionReader,
): FrameReport {
  const size = payload.length;
  if (frame === undefined) {
    if (error === undefined) return { size, title: "Receipt of a compressed channel" };
    const { code, message, path, offset } = error;
    const title = lacksPast ? LACKS_PAST : `Broken (${code}). ${message}`;
    return { size, title, error: { code, message, path, offset } };
  }
  const rebuiltSize = frame === payload ? undefined : frame.length;
  const report = { ...reportOn(frame, table), size, ...(rebuiltSize && { rebuiltSize }) };
  const { values, error: broken } = report;
  const [value] = values;
  if (broken) return { ...report, title: `Broken (${broken.code}). ${broken.message}` };
  if (!value || values.length > 1)
    return { ...report, title: `${values.length} MessagePack values` };
  const title = lacksPast ? LACKS_PAST : (titleOf(value) ?? `MessagePack ${value.tree.format}`);
  const countsFor = value.packet && subjectOf(value.packet.type, value.packet.event);
  return { ...report, title, countsFor, jsonSize: countsFor && packet && jsonSizeOf(packet) };
}

/** A packet's size as JSON, or undefined if it has one of the app's own types, or JSON could not carry it. */
function jsonSizeOf(packet: Packet): number | undefined {
  try {
    let hasExtension = false;
    const payloads = asJson(packet, () => (hasExtension = true));
    return hasExtension ? undefined : sizeOfAll(payloads);
  } catch {
    return undefined;
  }
}

function subjectOf(type: string, event: string | number | undefined): Subject | undefined {
  if (event !== undefined) return { type: "EVENT", event };
  return type.endsWith("ACK") ? { type: "ACK" } : undefined;
}

function totalsOf(frames: FrameReport[]): EventTotal[] {
  const totals = new Map<string, EventTotal>();
  for (const { countsFor, isAttachment, size, jsonSize } of frames) {
    if (!countsFor) continue;
    const key = JSON.stringify(countsFor);
    const total = totals.get(key) ?? { ...countsFor, count: 0, size: 0, jsonSize: 0 };
    totals.set(key, total);
    if (!isAttachment) total.count++;
    total.size += size;
    total.jsonSize =
      total.jsonSize === null || jsonSize === undefined ? null : total.jsonSize + jsonSize;
  }
  return [...totals.values()].sort((a, b) => b.size - a.size);
}
