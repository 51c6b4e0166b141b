/** A client's side of `upstream`: see "Deltas from a client" in docs/wire-format.md. */
import { upstreamCompressor } from "../compression/index.js";
import { type Packet, Type } from "./packet.js";

/** A server's answer to a CONNECT has this key if it reads deltas. */
export const UPSTREAM_KEY = "upstream";

/** Bounds the bytes that one connection can make a server rebuild in a turn of the event loop. */
export const enum Allowance {
  /** A client writes no delta while this much has had no receipt. */
  Window = 2 ** 20,
  Receipt = 2 ** 19,
}

export interface UpstreamSender {
  /** Gives what must be written for a packet's frame, which may be a `Blob`. */
  send(frame: Uint8Array, packet: Packet & { options?: { compress?: boolean } }): Uint8Array;
  takeReceipt(): void;
}

export function upstreamSender(): UpstreamSender {
  const compress = upstreamCompressor();
  let allowance: number = Allowance.Window;
  return {
    send(frame, { type, options }) {
      const mayCompress =
        (type === Type.Event || type === Type.Ack) && options?.compress !== false && allowance > 0;
      const delta = mayCompress && frame instanceof Uint8Array && compress(frame);
      if (delta) allowance -= frame.length;
      return delta || frame;
    },
    takeReceipt() {
      allowance += Allowance.Receipt;
    },
  };
}
