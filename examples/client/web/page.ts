import { io } from "socket.io-client";
import { AUCTION } from "../../protocol.js";
import { watchedParser } from "../describe.js";
import { watchFloor } from "../traffic.js";
import { showAuction } from "./auction.js";
import { startChart } from "./chart.js";
import { byId, show } from "./dom.js";
import { drawFloor, drawRoom } from "./floor.js";
import { log } from "./log.js";

const ANIMALS = ["Otter", "Heron", "Lynx", "Marten", "Puffin", "Badger", "Ibex", "Newt"];

const name = `${ANIMALS[Math.floor(Math.random() * ANIMALS.length)]} ${Math.ceil(Math.random() * 99)}`;
// ?transport=polling or ?transport=websocket keeps to one.
const transport = new URLSearchParams(location.search).get("transport");
const options = transport ? { transports: [transport] } : {};

const auction = io(AUCTION, { ...options, parser: watchedParser(log), auth: { name } });
show("name", name);
showAuction(auction, name);

const floor = watchFloor(location.origin, options);
drawRoom();
floor.socket.on("floor", drawFloor);
startChart(floor.received);

auction.on("connect", () => {
  auction.io.engine.on("upgrade", showStatus);
  showStatus();
});
auction.on("disconnect", showStatus);
auction.on("connect_error", showStatus);

function showStatus(): void {
  const { connected } = auction;
  show(
    "status",
    connected
      ? `connected over ${auction.io.engine.transport.name}`
      : "disconnected, and trying again",
  );
  document.body.classList.toggle("offline", !connected);
  byId<HTMLFieldSetElement>("bids").disabled = !connected;
}
