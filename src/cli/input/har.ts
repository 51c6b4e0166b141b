/**
 * A browser's HAR export, with Chrome's `_webSocketMessages`, or the files that Playwright attaches.
 * Any field may be missing or wrong.
 */

import type { Payload } from "../../inspect/connection.js";
import { counted, quoted } from "../../inspect/quoting.js";
import { deltaIn, MARK } from "../../ws/framing.js";
import type { Capture, CapturedFrame, Connection, Direction } from "../capture/capture.js";
import { parsed, readTextPacket } from "../capture/text-packet.js";
import { SkippedEntry, UsageError } from "../command.js";
import { decodeBase64, pollingPayloads } from "./base64.js";
import { isOneValue } from "./framing.js";
import type { ReadAttached } from "./types.js";

interface Entry {
  startedDateTime?: string;
  time?: number;
  request?: { method?: string; url?: string; postData?: Body };
  response?: { status?: number; content?: Body };
  _webSocketMessages?: unknown;
}

interface Body {
  text?: unknown;
  encoding?: string;
  _file?: unknown;
}

type WebSocketMessage = { type?: string; time?: number; opcode?: number; data?: unknown } | null;
type TimedFrame = CapturedFrame & { direction: Direction; time: number };

const enum Opcode {
  Text = 1,
  Binary = 2,
}
const USE_CHROME =
  "export the HAR from Chrome or Edge, since Safari leaves out a WebSocket that is still open";
const HTTP_OK = 200;
/** Chrome gives a message's time in seconds, and Playwright in milliseconds. */
const LATEST_IN_SECONDS = 1e11;

type Session = Omit<Connection, "frames"> & { frames: TimedFrame[] };

export function fromHar(text: string, readAttached: ReadAttached): Capture | undefined {
  if (!/^\{\s*"/.test(text) || !/"log"\s*:/.test(text)) return undefined;
  const sessions = new Map<string | number, Session>();
  const [notes, otherNotes]: [string[], string[]] = [[], []];
  let hasLosses = false;
  /** The sessions whose WebSocket has a note of its own. */
  const skipped = new Set<string | null | undefined>();
  const log = logOf(text);
  const isFromSafari = /webkit|safari/i.test(`${log.creator?.name}`);
  const entries = log.entries.map((entry, index) => ({ entry, number: index + 1 }));
  for (const { entry, number } of entries.sort((a, b) => startOf(a.entry) - startOf(b.entry))) {
    const address = String(entry.request?.url);
    if (!URL.canParse(address)) continue;
    const url = new URL(address);
    try {
      const part = sessionIn(entry, url, readAttached);
      if (part === undefined) continue;
      for (const frame of part.frames) if (frame.transport === "polling") frame.request = number;
      const session = sessions.get(part.sid ?? number);
      if (session === undefined) sessions.set(part.sid ?? number, part);
      else for (const frame of part.frames) session.frames.push(frame);
    } catch (thrown) {
      if (!(thrown instanceof SkippedEntry)) throw thrown;
      const isOurs = url.searchParams.has("EIO");
      (isOurs ? notes : otherNotes).push(`entry ${number} is left out: ${thrown.message}`);
      hasLosses ||= isOurs && thrown.isLoss;
      if (isWebSocketEntry(entry, url)) skipped.add(url.searchParams.get("sid"));
    }
  }
  const all = [...sessions.values()];
  const lost = all.filter(
    (each) => !skipped.has(each.sid) && lacksWebSocket(each, isFromSafari),
  ).length;
  if (lost > 0) {
    const connections = counted(lost, "connection");
    notes.push(`this HAR lacks the WebSocket that ${connections} moved to; ${USE_CHROME}`);
    hasLosses = true;
  }
  const known = new Set(
    all.filter(({ isEngineIo, frames }) => isEngineIo || isMessagePack(frames)),
  );
  // If no connection is of a known protocol, the user wants to see the others, broken or not.
  const shown = known.size > 0 ? [...known] : all;
  for (const { url = "" } of all.filter((session) => known.size > 0 && !known.has(session)))
    otherNotes.push(otherProtocolNote(url));
  for (const note of otherNotes) notes.push(note);
  if (shown.length === 0) {
    throw new UsageError(
      `this HAR has no WebSocket messages or Engine.IO polling to read; ${notes[0] ?? `open the network tab before the page connects, and ${USE_CHROME}`}`,
    );
  }
  const connections = shown.map((session) => ({ ...session, frames: inOrder(session.frames) }));
  return { readAs: "a HAR", connections, notes, hasLosses };
}

export function otherProtocolNote(url: string): string {
  return `the WebSocket to ${quoted(url)} is skipped, since it speaks another protocol`;
}

/** The part of a connection that one entry holds, if any. */
function sessionIn(entry: Entry, url: URL, readAttached: ReadAttached): Session | undefined {
  const { origin, pathname, searchParams } = url;
  const version = searchParams.get("EIO");
  const isWebSocket = isWebSocketEntry(entry, url);
  if (!isWebSocket && version === null) return undefined;
  if (version !== null && version !== "4") throw new SkippedEntry("only Engine.IO 4 is read");
  if (searchParams.has("j")) throw new SkippedEntry("JSONP polling is not read");
  const frames = (isWebSocket ? webSocketFrames : pollingFrames)(entry, readAttached);
  if (frames.length === 0) return undefined;
  // The session's id joins the polling requests, and the WebSocket that they upgrade to.
  const sid = (version === null ? null : searchParams.get("sid")) ?? sidGivenIn(frames);
  // A tool may have removed the query from the HAR. It is left out here too, since it may hold a token.
  return { url: origin + pathname, sid, isEngineIo: version !== null || sid !== undefined, frames };
}

function isWebSocketEntry(entry: Entry, { protocol, searchParams }: URL): boolean {
  return (
    protocol.startsWith("ws") ||
    searchParams.get("transport") === "websocket" ||
    entry._webSocketMessages !== undefined
  );
}

/** Engine.IO ends the last poll before an upgrade with a NOOP. It does so too when a client has sent a CLOSE. */
function lacksWebSocket({ frames }: Session, isFromSafari: boolean): boolean {
  const has = (text: string): boolean => frames.some(({ payload }) => payload === text);
  const mayUpgrade = !frames.some(({ payload }) =>
    /^0\{.*"upgrades":\[\]/.test(typeof payload === "string" ? payload : ""),
  );
  const isPolled = frames.every(({ transport }) => transport === "polling");
  return isPolled && mayUpgrade && (isFromSafari || (has("6") && !has("1")));
}

function logOf(text: string): { entries: Entry[]; creator?: { name?: unknown } } {
  let har: { log?: { entries?: unknown } };
  try {
    har = JSON.parse(text);
  } catch {
    throw new UsageError("this HAR is not valid JSON; was it cut short or edited?");
  }
  const entries = har.log?.entries;
  if (!Array.isArray(entries)) throw new UsageError("this HAR has no list in log.entries");
  return { ...har.log, entries: entries.map((entry) => entry ?? {}) };
}

function startOf(entry: Entry): number {
  return Date.parse(String(entry.startedDateTime)) || 0;
}

/** Whether a plain WebSocket carries one value or one delta in each frame, as a channel does. A few may be broken. */
function isMessagePack(frames: TimedFrame[]): boolean {
  const binary = frames.flatMap(({ payload }) => (typeof payload === "string" ? [] : [payload]));
  const isCompressed = binary.some((bytes) => bytes[0] === MARK);
  const isSound = (bytes: Uint8Array): boolean =>
    isOneValue(bytes) || (isCompressed && deltaIn(bytes, false) !== undefined);
  return binary.length > 0 && 2 * binary.filter(isSound).length >= binary.length;
}

function webSocketMessages(entry: Entry, readAttached: ReadAttached): WebSocketMessage[] {
  if (Array.isArray(entry._webSocketMessages)) return entry._webSocketMessages;
  const file = entry.response?.content?._file;
  if (typeof file !== "string") {
    throw new SkippedEntry(
      "its WebSocket messages were not saved; export the HAR from Chrome or Edge",
    );
  }
  const lines = readAttached(file).toString().split("\n");
  return lines.filter((line) => line.trim() !== "").map((line) => parsed(line) as WebSocketMessage);
}

function webSocketFrames(entry: Entry, readAttached: ReadAttached): TimedFrame[] {
  return webSocketMessages(entry, readAttached).flatMap((message, index): TimedFrame[] => {
    const { type, data, time } = message ?? {};
    const opcode = Number(message?.opcode);
    const isControl = opcode > 0 && opcode !== Opcode.Text && opcode !== Opcode.Binary;
    if (isControl || type === "error") return [];
    const isValid = typeof data === "string" && opcode && (type === "send" || type === "receive");
    const payload = !isValid ? undefined : opcode === Opcode.Text ? data : decodeBase64(data);
    if (payload === undefined)
      throw new SkippedEntry(`its WebSocket message ${index + 1} is damaged`);
    const given = Number(time) || startOf(entry);
    return [
      {
        direction: type === "send" ? "sent" : "received",
        transport: "websocket",
        payload,
        time: given < LATEST_IN_SECONDS ? given * 1000 : given,
      },
    ];
  });
}

function pollingFrames(entry: Entry, readAttached: ReadAttached): TimedFrame[] {
  const { request, response } = entry;
  const isSent = request?.method === "POST";
  if (request?.method === "OPTIONS") return [];
  if (!isSent && request?.method !== "GET")
    throw new SkippedEntry("it is neither a GET nor a POST");
  // A poll that was still waiting, or was cancelled, has no status.
  if (!isSent && !(Number(response?.status) > 0)) return [];
  if (!isSent && Number(response?.status) !== HTTP_OK) {
    throw new SkippedEntry(`the server answered ${Number(response?.status)}`, false);
  }
  const body = textIn((isSent ? request.postData : response?.content) ?? {}, readAttached);
  // A poll's packets arrive when it ends.
  const time = startOf(entry) + (isSent ? 0 : Number(entry.time) || 0);
  const direction = isSent ? "sent" : "received";
  return pollingPayloads(body).map((payload) => ({
    direction,
    transport: "polling",
    payload,
    time,
  }));
}

function textIn({ text, encoding, _file }: Body, readAttached: ReadAttached): string {
  if (typeof _file === "string" && !text) return readAttached(_file).toString();
  if (typeof text !== "string") throw new SkippedEntry("its polling body was not saved");
  const body = encoding === "base64" ? decodeBase64(text)?.toString() : text;
  if (body === undefined)
    throw new SkippedEntry("its polling body is not base64, though marked so");
  return body;
}

function sidGivenIn([first]: TimedFrame[]): string | undefined {
  return typeof first?.payload === "string" ? readTextPacket(first.payload)?.sid : undefined;
}

/** Times only interleave the streams: they are too rough to overrule the order within one. */
function inOrder(frames: TimedFrame[]): CapturedFrame[] {
  const latest = { sent: 0, received: 0, websocket: 0 };
  const polled = frames.filter(({ transport }) => transport === "polling");
  for (const frame of polled) {
    frame.time = latest[frame.direction] = Math.max(frame.time, latest[frame.direction]);
  }
  const upgraded = frames.filter(({ transport }) => transport === "websocket");
  for (const frame of upgraded) {
    // Polling has ended before a WebSocket carries anything but its probe.
    const earliest = isProbe(frame.payload) ? 0 : latest[frame.direction];
    frame.time = latest.websocket = Math.max(frame.time, latest.websocket, earliest);
  }
  return [...polled, ...upgraded].sort((a, b) => a.time - b.time);
}

function isProbe(payload: Payload): boolean {
  return payload === "2probe" || payload === "3probe";
}
