/** A binary frame's bytes, or a text frame's text. */
export type Payload = Uint8Array | string;

/** As the client sees it. */
export type Direction = "sent" | "received";

/** Pasted frames have a payload only. */
export interface CapturedFrame {
  direction?: Direction;
  transport?: "polling" | "websocket";
  payload: Payload;
  /** In milliseconds. */
  time?: number;
}

export interface Connection {
  url?: string;
  /** Engine.IO's id for the session. */
  sid?: string;
  isEngineIo: boolean;
  /** Both directions, interleaved. Each keeps its own order, across an upgrade too. */
  frames: CapturedFrame[];
}

/** Several frames. */
export interface Capture {
  /** How the input was read, in words. */
  readAs: string;
  connections: Connection[];
  /** What was left out, and why. Those about Socket.IO come first. */
  notes: string[];
  /** Whether messages of Socket.IO's are among that. */
  hasLosses: boolean;
}
