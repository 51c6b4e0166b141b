/** A capture as data: each connection's frames, and the bytes for each event. */
import type { DecodeError } from "../../codec/internal.js";
import { isCompressed } from "../../compression/index.js";
import { PacketType } from "../../parser/packet.js";
import { emptyTable, rebuild } from "../../parser/receiver.js";
import { quoted } from "../quoting.js";
import { type Report, reportOn } from "../report.js";
import { titleOf } from "../text.js";
import { jsonSizeOf } from "./json-size.js";
import { readTextPacket } from "./text-packet.js";
import type { Capture, CapturedFrame, Connection, Direction } from "./types.js";

export interface CaptureReport {
  connections: { url?: string; sid?: string; frames: FrameReport[] }[];
  /** The largest first. */
  events: EventTotal[];
  notes: string[];
}

export interface FrameReport
  extends Pick<CapturedFrame, "direction" | "transport">,
    Partial<Report> {
  size: number;
  title: string;
  /** Of a delta: the size of the frame that it rebuilds, which `values` are of. */
  rebuiltSize?: number;
  /** Of a text frame. */
  text?: string;
  /** Of an event or an ack, or an attachment to one. */
  countsFor?: Subject;
  isAttachment?: true;
  /** What socket.io-parser would send, if that can be known. */
  jsonSize?: number;
}

/** Acks have no name, so they are counted together. */
type Subject = { type: "EVENT"; event: string | number } | { type: "ACK" };

export type EventTotal = Subject & { count: number; size: number; jsonSize: number | null };

export function reportOnCapture({ connections, notes }: Capture): CaptureReport {
  const reports = connections.map((connection) => {
    const { url, sid } = connection;
    return { url, sid, frames: reportOnFrames(connection) };
  });
  return { connections: reports, events: totalsOf(reports.flatMap(({ frames }) => frames)), notes };
}

function reportOnFrames({ frames, isEngineIo }: Connection): FrameReport[] {
  const readers = new Map<Direction | undefined, DirectionReader>();
  return frames.map(({ direction, transport, payload }) => {
    const reader = readers.get(direction) ?? new DirectionReader(isEngineIo, direction);
    readers.set(direction, reader);
    const report =
      typeof payload === "string" ? reader.readText(payload) : reader.readBinary(payload);
    return { direction, transport, ...report };
  });
}

/** Reads one direction of one connection in order, since a frame may depend on those before it. */
class DirectionReader {
  private attachmentsDue = 0;
  private attachedTo: Subject | undefined;
  private readonly table = emptyTable();

  /** A delta is no MessagePack, so one is looked for only where a Socket.IO server may have sent it. */
  private mayHaveDeltas: boolean;

  constructor(
    private readonly isEngineIo: boolean,
    private readonly direction: Direction | undefined,
  ) {
    this.mayHaveDeltas = direction === "received" && isEngineIo;
  }

  readText(text: string): FrameReport {
    const size = Buffer.byteLength(text);
    const packet = this.isEngineIo ? readTextPacket(text) : undefined;
    if (!packet) return { size, title: `Text ${quoted(text)}`, text };
    if (packet.type === undefined) return { size, title: packet.title, text };
    const countsFor = subjectOf(PacketType[packet.type], packet.event);
    this.attachmentsDue = packet.attachments ?? 0;
    this.attachedTo = countsFor;
    return { size, title: `${packet.title} (JSON)`, text, countsFor, jsonSize: size };
  }

  readBinary(bytes: Uint8Array): FrameReport {
    const size = bytes.length;
    if (this.attachmentsDue > 0) {
      this.attachmentsDue--;
      const title = "Attachment of a JSON packet";
      return { size, title, isAttachment: true, countsFor: this.attachedTo, jsonSize: size };
    }
    if (!this.mayHaveDeltas || size < 2 || !isCompressed(bytes)) return this.readFrame(bytes);
    try {
      const rebuilt = rebuild(bytes, this.table);
      const rebuiltSize = rebuilt.length > size ? rebuilt.length : undefined;
      return { ...this.readFrame(rebuilt), size, rebuiltSize };
    } catch (thrown) {
      const { code, message, path, offset } = thrown as DecodeError;
      const title = "A delta that lacks earlier frames: inspect its connection from the start";
      return { size, title, error: { code, message, path, offset } };
    }
  }

  private readFrame(bytes: Uint8Array): FrameReport {
    const report = reportOn(bytes, this.table);
    const { values, error } = report;
    const [value] = values;
    if (error) return { ...report, title: `Broken (${error.code}). ${error.message}` };
    if (!value || values.length > 1)
      return { ...report, title: `${values.length} MessagePack values` };
    this.mayHaveDeltas ||= this.direction !== "sent" && Boolean(value.packet ?? value.defines);
    const title = titleOf(value) ?? `MessagePack ${value.tree.format}`;
    const countsFor = value.packet && subjectOf(value.packet.type, value.packet.event);
    return {
      ...report,
      title,
      countsFor,
      jsonSize: countsFor && jsonSizeOf(bytes, value.tree, this.table),
    };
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
