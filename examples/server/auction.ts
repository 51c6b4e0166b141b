import type { Namespace, Server } from "socket.io";
import { Uuid } from "sockpack";
import { type EventsOf, validateEvents } from "sockpack/server";
import { AUCTION, type Binary, type Lot, Money, type ServerToClient } from "../protocol.js";
import { auth, incoming } from "./schemas.js";
import { whileWatched } from "./while-watched.js";

const TITLES = ["Ship's compass", "Brass telescope", "Pocket watch", "Valve radio"];
const LOT_MS = 45_000;
/** A late bid leaves the others this long to answer. */
const LAST_CALL_MS = 10_000;

export function startAuction(io: Server): void {
  const auction: Namespace<EventsOf<typeof incoming>, ServerToClient> = io.of(AUCTION);
  validateEvents(auction, incoming, {
    auth,
    // A message can quote its schema. These schemas hold no secret.
    onInvalid: (_socket, { issues, ack }) => ack?.({ refused: issues[0]?.message }),
  });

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
      if (!lot.id.equals(id)) return ack({ refused: "That lot is closed" });
      if (amount.cents <= lot.price.cents) return ack({ refused: `Bid more than ${lot.price}` });
      const endsAt = new Date(Math.max(lot.endsAt.getTime(), Date.now() + LAST_CALL_MS));
      lot = { ...lot, price: amount, endsAt, leader: name };
      auction.emit("lot", lot);
      ack({ id: Uuid.random(), at: new Date() });
    });

    socket.on("photo", (id, image) => {
      if (!lot.id.equals(id)) return;
      photo = image;
      auction.emit("photo", lot.id, photo);
    });
  });

  whileWatched(auction, 250, () => {
    if (lot.endsAt.getTime() > Date.now()) return;
    auction.emit("sold", lot);
    lot = nextLot();
    photo = undefined;
    auction.emit("lot", lot);
  });
}
