// `npm run demo`: the server and a client in one process, on a free port.
import { once } from "node:events";
import { createServer } from "node:http";
import type { AddressInfo } from "node:net";
import { joinAndBid } from "./client/bidder.js";
import { watchAndCount } from "./client/watcher.js";
import { startApp } from "./server/app.js";

const http = createServer();
const io = startApp(http);
await once(http.listen(0, "127.0.0.1"), "listening");
const url = `http://127.0.0.1:${(http.address() as AddressInfo).port}`;
console.log(`An auction runs on ${url}. This is what a client receives:`);

await joinAndBid(url);
await watchAndCount(url);
await io.close();
