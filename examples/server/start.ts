// `npm start`: the saleroom and its web page.
import { createServer } from "node:http";
import type { AddressInfo } from "node:net";
import { startApp } from "./app.js";
import { servePage } from "./serve-page.js";

const http = createServer(servePage);
startApp(http);

http.on("error", (error) => {
  console.error(`${error.message}. Set PORT to use another.`);
  process.exit(1);
});
http.listen(Number(process.env.PORT ?? 3000), "127.0.0.1", () => {
  console.log(`Open http://127.0.0.1:${(http.address() as AddressInfo).port} in two tabs.`);
});
