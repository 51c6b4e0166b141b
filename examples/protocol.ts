// Shared by the server and its clients: the types are registered once, here.
import { configure, extension, type Uuid, uuid } from "sockpack";

export class Money {
  constructor(
    readonly cents: number,
    readonly currency: string,
  ) {}

  plus(cents: number): Money {
    return new Money(this.cents + cents, this.currency);
  }

  toString(): string {
    return (this.cents / 100).toLocaleString("en", { style: "currency", currency: this.currency });
  }
}

export const parser = configure({
  wire: "adaptive",
  extensions: [
    uuid(),
    extension({
      type: 10,
      class: Money,
      serialize: (money) => [money.cents, money.currency],
      deserialize([cents, currency]) {
        // The types say what we send. A peer may send anything.
        if (
          !Number.isSafeInteger(cents) ||
          typeof currency !== "string" ||
          !/^[A-Z]{3}$/.test(currency)
        ) {
          throw new TypeError("Money takes whole cents and a currency code");
        }
        return new Money(cents, currency);
      },
    }),
  ],
});

export const AUCTION = "/auction";
export const FLOOR = "/floor";
export const MAX_PHOTO_BYTES = 500_000;

export interface Lot {
  id: Uuid;
  title: string;
  price: Money;
  endsAt: Date;
  leader: string | null;
}

/** A `Buffer` in Node, an `ArrayBuffer` in a browser. */
export type Binary = Uint8Array<ArrayBuffer> | ArrayBuffer;

export type Receipt = { id: Uuid; at: Date } | { refused: string };

export interface ServerToClient {
  lot(lot: Lot): void;
  sold(lot: Lot): void;
  photo(lot: Uuid, image: Binary): void;
}

export interface ClientToServer {
  bid(lot: Uuid, amount: Money, ack: (receipt: Receipt) => void): void;
  /** A browser may pass a `File`. */
  photo(lot: Uuid, image: Binary | Blob): void;
}

export interface Visitor {
  paddle: number;
  /** Centimetres from the room's corner. */
  x: number;
  y: number;
  /** Degrees, clockwise from the x axis. */
  facing: number;
  doing: "walking" | "viewing" | "sitting";
}

export interface Floor {
  tick: number;
  at: Date;
  visitors: Visitor[];
}

export interface FloorToClient {
  floor(floor: Floor): void;
  /** For the chart: the bytes of a state as JSON with deflate. */
  deflated(bytes: number): void;
}
