import { io, type Socket } from "socket.io-client";
import {
  type ClientToServer,
  type Lot,
  MAX_PHOTO_BYTES,
  NAMESPACE,
  type ServerToClient,
} from "../../protocol.js";
import { fieldsOf, type Message, watchedParser } from "../describe.js";

const ANIMALS = ["Otter", "Heron", "Lynx", "Marten", "Puffin", "Badger", "Ibex", "Newt"];
const LOG_LENGTH = 30;

const byId = <Element extends HTMLElement>(id: string): Element =>
  document.getElementById(id) as Element;
const show = (id: string, text: string): void => byId(id).replaceChildren(text);
const photo = byId<HTMLImageElement>("photo");

const name = `${ANIMALS[Math.floor(Math.random() * ANIMALS.length)]} ${Math.ceil(Math.random() * 99)}`;
// ?transport=polling or ?transport=websocket keeps to one.
const transport = new URLSearchParams(location.search).get("transport");
const socket: Socket<ServerToClient, ClientToServer> = io(NAMESPACE, {
  parser: watchedParser(log),
  auth: { name },
  ...(transport && { transports: [transport] }),
});
let lot: Lot | undefined;
const totals = { sockpack: 0, json: 0 };

show("name", name);
socket.on("connect", () => {
  const showTransport = (): void =>
    show("status", `connected over ${socket.io.engine.transport.name}`);
  socket.io.engine.on("upgrade", showTransport);
  showTransport();
});
socket.on("disconnect", () => show("status", "reconnecting"));

socket.on("lot", (latest) => {
  if (!latest.id.equals(lot?.id)) photo.hidden = true;
  lot = latest;
  for (const drawing of document.querySelectorAll("svg"))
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

for (const button of document.querySelectorAll("button")) {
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

function log({ isSent, name: event, values, bytes: sockpack, jsonBytes: json }: Message): void {
  const title = `${isSent ? "↑" : "↓"} ${event}`;
  const meter = Object.assign(element("meter"), { max: json, value: sockpack });
  const rows = fieldsOf(values).map(({ name, type, text }) => {
    const badge = Object.assign(element("i", type), {
      className: /^[A-Z]/.test(type) ? "typed" : "",
    });
    return element("div", element("span", name), badge, element("span", text));
  });
  const heading = element("p", element("b", title), `${sockpack} B, JSON ${json} B`, meter);
  byId("log").prepend(element("li", heading, ...rows));
  byId("log").children[LOG_LENGTH]?.remove();
  totals.sockpack += sockpack;
  totals.json += json;
  show("totals", `${totals.sockpack} bytes so far; JSON would take ${totals.json}`);
}

/** Strings become text nodes, so nothing that a peer sends is read as HTML. */
function element(tag: string, ...children: (Node | string)[]): HTMLElement {
  const made = document.createElement(tag);
  made.append(...children);
  return made;
}
