import type { Server as HttpServer } from "node:http";
import { type Namespace, Server } from "socket.io";
import { Uuid } from "sockpack";
import { serveAdaptive } from "sockpack/server";
import {
  type Binary,
  type ClientToServer,
  type Lot,
  MAX_PHOTO_BYTES,
  Money,
  NAMESPACE,
  parser,
  type ServerToClient,
} from "../protocol.js";

const TITLES = ["Ship's compass", "Brass telescope", "Pocket watch", "Valve radio"];
const LOT_MS = 45_000;
/** A late bid leaves the others this long to answer. */
const LAST_CALL_MS = 10_000;

export function startAuction(http: HttpServer): Server {
  const io = new Server(http, { parser });
  serveAdaptive(io, parser);
  const auction: Namespace<ClientToServer, ServerToClient> = io.of(NAMESPACE);

  let opened = 0;
  let lot = nextLot();
  let photo: Binary | undefined;

  function nextLot(): Lot {
    const title = TITLES[opened++ % TITLES.length] as string;
    const endsAt = new Date(Date.now() + LOT_MS);
    return { id: Uuid.random(), title, price: new Money(2000, "EUR"), endsAt, leader: null };
  }

  auction.on("connection", (socket) => {
    const { name } = socket.handshake.auth;
    socket.emit("lot", lot);
    if (photo) socket.emit("photo", lot.id, photo);

    socket.on("bid", (id, amount, ack) => {
      if (typeof ack !== "function") return;
      if (!lot.id.equals(id)) return ack({ refused: "That lot is closed" });
      if (
        !(amount instanceof Money) ||
        amount.currency !== "EUR" ||
        amount.cents <= lot.price.cents
      ) {
        return ack({ refused: `Bid more than ${lot.price}` });
      }
      const endsAt = new Date(Math.max(lot.endsAt.getTime(), Date.now() + LAST_CALL_MS));
      lot = {
        ...lot,
        price: amount,
        endsAt,
        leader: typeof name === "string" ? name.slice(0, 24) : "A guest",
      };
      auction.emit("lot", lot);
      ack({ id: Uuid.random(), at: new Date() });
    });

    socket.on("photo", (id, image) => {
      if (!lot.id.equals(id) || !Buffer.isBuffer(image) || image.length > MAX_PHOTO_BYTES) return;
      photo = image as Binary;
      auction.emit("photo", lot.id, photo);
    });
  });

  const clock = setInterval(() => {
    if (lot.endsAt.getTime() > Date.now()) return;
    auction.emit("sold", lot);
    lot = nextLot();
    photo = undefined;
    auction.emit("lot", lot);
  }, 250);
  http.on("close", () => clearInterval(clock));
  return io;
}
