/** A server's side of `upstream`: see "Deltas from a client" in docs/wire-format.md. */
import { bytesOf, Fault, Format, toDecodeError } from "../../codec/internal.js";
import { type Decompress, decompressor, isCompressed, Upstream } from "../../compression/index.js";
import { Type } from "../../parser/packet.js";
import type { Receiver } from "../../parser/receiver.js";
import { Allowance } from "../../parser/upstream.js";
import { afterTurn } from "../queue/turns.js";
import type { Connection } from "../socket-io/connection.js";

/** A receipt is a frame of definitions that defines no slot. */
const RECEIPT = [Format.Fixarray | 1, Type.Definitions];

export type UpstreamDecoder = Pick<Receiver, "upstream">;

/** Rebuilds the deltas of a client that a namespace has accepted. */
export class UpstreamReader {
  /** The rebuilt size of the last frame, or 0 if that was no delta. */
  lastSize = 0;
  private decompress: Decompress | undefined = undefined;
  private unreceipted = 0;

  constructor(
    private readonly connection: Connection,
    private readonly maxHttpBufferSize: number,
  ) {}

  /** Gives the packet frame that a delta stands for. Any other input stands for itself. */
  rebuild(input: unknown): unknown {
    const bytes = bytesOf(input);
    this.lastSize = 0;
    if (bytes === undefined || !isCompressed(bytes)) return input;
    if (this.unreceipted >= Allowance.Window)
      refuse("INVALID_DELTA", "it is a delta that has not waited for a receipt");
    const frame = this.rebuildDelta(bytes);
    const isAwaited = this.unreceipted >= Allowance.Receipt;
    this.lastSize = frame.length;
    this.unreceipted += frame.length;
    // Receipts wait for the turn's end, or one request could rebuild a hundred times its size before any handler has run.
    if (!isAwaited && this.unreceipted >= Allowance.Receipt) afterTurn(() => this.sendReceipts());
    return frame;
  }

  private rebuildDelta(delta: Uint8Array): Uint8Array {
    this.decompress ??= decompressor(true);
    try {
      return this.decompress(delta, this.maxHttpBufferSize) as Uint8Array;
    } catch (thrown) {
      const { message } = thrown as Error;
      if (!(thrown instanceof RangeError)) return refuse("INVALID_DELTA", message);
      const limits = `maxHttpBufferSize (${this.maxHttpBufferSize}), and ${Upstream.MostGrowth} times its own size`;
      return refuse("MAX_LENGTH", `${message}; its limits are ${limits}`);
    }
  }

  private sendReceipts(): void {
    for (; this.unreceipted >= Allowance.Receipt; this.unreceipted -= Allowance.Receipt)
      this.connection.write(Buffer.from(RECEIPT), { compress: false });
  }
}

function refuse(code: "INVALID_DELTA" | "MAX_LENGTH", problem: string): never {
  throw toDecodeError(new Fault(code, problem));
}
