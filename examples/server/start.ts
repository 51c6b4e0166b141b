// `npm start`: the auction and its web page.
import { readFileSync } from "node:fs";
import { createServer } from "node:http";
import type { AddressInfo } from "node:net";
import { fileURLToPath } from "node:url";
import { buildSync } from "esbuild";
import { startAuction } from "./auction.js";

const web = (name: string): string =>
  fileURLToPath(new URL(`../client/web/${name}`, import.meta.url));
const bundle = buildSync({
  entryPoints: [web("page.ts")],
  bundle: true,
  format: "esm",
  write: false,
});
const files = new Map([
  ["/", { type: "text/html", body: readFileSync(web("index.html"), "utf8") }],
  ["/style.css", { type: "text/css", body: readFileSync(web("style.css"), "utf8") }],
  ["/page.js", { type: "text/javascript", body: bundle.outputFiles[0]?.text }],
]);

const http = createServer((request, response) => {
  const file = files.get(request.url?.split("?")[0] ?? "");
  response.writeHead(file ? 200 : 404, {
    "content-type": `${file?.type ?? "text/plain"}; charset=utf-8`,
    // sockpack needs no 'unsafe-eval'.
    "content-security-policy": "default-src 'self'; img-src blob: data:",
  });
  response.end(file?.body ?? "Not found");
});
startAuction(http);

http.on("error", (error) => {
  console.error(`${error.message}. Set PORT to use another.`);
  process.exit(1);
});
http.listen(Number(process.env.PORT ?? 3000), "127.0.0.1", () => {
  console.log(`Open http://127.0.0.1:${(http.address() as AddressInfo).port} in two tabs.`);
});
