import type { Socket } from "socket.io-client";
import {
  type ClientToServer,
  type Lot,
  MAX_PHOTO_BYTES,
  type ServerToClient,
} from "../../protocol.js";
import { byId, show } from "./dom.js";

/** Shows the lot, and sends the bids and photos of the bidder who is called `name`. */
export function showAuction(socket: Socket<ServerToClient, ClientToServer>, name: string): void {
  const photo = byId<HTMLImageElement>("photo");
  let lot: Lot | undefined;

  socket.on("lot", (latest) => {
    if (!latest.id.equals(lot?.id)) photo.hidden = true;
    lot = latest;
    for (const drawing of document.querySelectorAll("#picture svg"))
      drawing.classList.toggle("shown", drawing.getAttribute("aria-label") === lot.title);
    show("title", lot.title);
    show("price", lot.price.toString());
    show(
      "leader",
      lot.leader === name ? "You lead" : lot.leader ? `${lot.leader} leads` : "No bids yet",
    );
    tick();
  });
  socket.on("sold", ({ title, leader, price }) => {
    show("notice", leader ? `${title} went to ${leader} for ${price}` : `${title} found no buyer`);
  });
  socket.on("photo", (_, image) => {
    URL.revokeObjectURL(photo.src);
    photo.src = URL.createObjectURL(new Blob([image]));
    photo.hidden = false;
  });

  for (const button of document.querySelectorAll<HTMLButtonElement>("#bids button")) {
    button.addEventListener("click", async () => {
      if (!lot) return;
      const receipt = await socket.emitWithAck("bid", lot.id, lot.price.plus(Number(button.value)));
      show(
        "notice",
        "refused" in receipt ? receipt.refused : `Bid taken at ${receipt.at.toLocaleTimeString()}`,
      );
    });
  }
  byId("file").addEventListener("change", () => {
    const file = byId<HTMLInputElement>("file").files?.[0];
    if (!file || !lot) return;
    if (file.size > MAX_PHOTO_BYTES)
      show("notice", `Pick a photo under ${MAX_PHOTO_BYTES / 1000} kB`);
    // The File goes out as it is: nothing needs to read it first.
    else socket.emit("photo", lot.id, file);
  });
  setInterval(tick, 250);

  function tick(): void {
    if (lot)
      show("clock", `${Math.max(0, Math.ceil((lot.endsAt.getTime() - Date.now()) / 1000))} s left`);
  }
}
