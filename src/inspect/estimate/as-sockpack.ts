/** The formats of a server under `accelerate`, with no Socket.IO around them and no socket. */
import { configure } from "../../parser/configure.js";
import type { AdaptiveFormat } from "../../server/formats/adaptive.js";
import { Formats } from "../../server/formats/formats.js";
import type { Message } from "../../server/formats/message.js";
import { messagesFor, type Recipient } from "../../server/messages-for.js";
import { Histories, SWEEP_EVERY_MS } from "../../server/outbox/histories.js";
import { Reporter } from "../../server/reporter.js";
import type { Received } from "./traffic.js";

/** A quiet connection loses its history at the second sweep, so on average after this long. */
const QUIET_MS = 1.5 * SWEEP_EVERY_MS;

export interface ModelConnection {
  /** Throws for a packet that `emit` would throw for. */
  send(received: Received): readonly Message[];
  close(): void;
}

export class ModelServer {
  readonly formats = new Formats(configure({ wire: "adaptive" }));
  readonly histories = new Histories();
  readonly reporter = new Reporter();

  constructor() {
    this.formats.serveAdaptive(false);
    this.formats.likely = this.formats.formatFor("deltas");
  }

  connect(): ModelConnection {
    const { formats, histories } = this;
    const format = formats.adaptive as AdaptiveFormat;
    const history = histories.create();
    const recipient: Recipient = { format, history, row: undefined, bit: 0, joining: undefined };
    format.seats.take(recipient);
    let lastTime = Infinity;
    return {
      send: ({ packet, time = 0 }) => {
        if (time - lastTime > QUIET_MS) histories.free(history);
        lastTime = time;
        return messagesFor(recipient, formats.prepare(packet), undefined, this);
      },
      close: () => {
        format.seats.leave(recipient);
        histories.free(history);
      },
    };
  }
}
