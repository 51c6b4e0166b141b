// What a new connection's first message costs: bytes in Chromium, the server's stall, and a client's time.
import { bundle, inChromium } from "./browser.mjs";
import { ROUNDS, withPairs } from "./replay.mjs";
import { startServer } from "./servers.mjs";
import { costsByKind, median, startWorker, takeTurns } from "./turns.mjs";
import { LARGE } from "./workloads/lifelike/large.mjs";
import { pageLoads } from "./workloads/lifelike/page-loads.mjs";

const PAGE = `
  import { loadState } from "./bench/state-client.mjs";
  globalThis.loadState = loadState;`;

/**
 * Calls `measure` with the `port` of a server that sends `message` to each new client, and with `load`.
 * That runs a client, and gives its `ms` and the server's TCP `bytes` from Socket.IO's handshake on.
 */
async function withServer(contender, message, measure) {
  const { io, port } = await startServer(contender);
  const connections = [];
  io.httpServer.on("connection", (tcp) => connections.push(tcp));
  const written = () => connections.reduce((sum, tcp) => sum + tcp.bytesWritten, 0);
  let before;
  io.use((_, next) => {
    before = written();
    next();
  });
  io.on("connection", (socket) => socket.emit(...message));
  async function load(client, transport) {
    const { json, ms } = await client({ port, transport, isSockpack: contender === "accelerate" });
    if (json !== JSON.stringify(message)) throw new Error(`${contender}: a state arrived wrong.`);
    return { ms, bytes: written() - before };
  }
  try {
    return await measure({ port, load });
  } finally {
    io.close();
    for (const tcp of connections) tcp.destroy();
  }
}

/** Calls `measure` with a client in a new page. */
async function withPage(browser, port, measure) {
  const page = await browser.newPage();
  // Any file of the server's gives the page its origin, which polling needs.
  await page.goto(`http://127.0.0.1:${port}/socket.io/socket.io.min.js`);
  await page.evaluate(bundle(PAGE));
  const result = await measure((how) => page.evaluate((how) => globalThis.loadState(how), how));
  await page.close();
  return result;
}

/** For each page load, its `size` as JSON, and the bytes by transport and contender. */
export function comparePageLoads() {
  return inChromium(async (browser) => {
    const rows = [];
    for (const [name, [message]] of Object.entries(pageLoads())) {
      const row = { name, size: Buffer.byteLength(JSON.stringify(message)) };
      for (const transport of ["polling", "websocket"]) {
        row[transport] = {};
        for (const contender of ["deflate", "accelerate"]) {
          const { bytes } = await withServer(contender, message, ({ port, load }) =>
            withPage(browser, port, (client) => load(client, transport)),
          );
          row[transport][contender] = bytes;
        }
      }
      rows.push(row);
    }
    return rows;
  });
}

/** For each large message, the server's longest `stall` in milliseconds, and the `bytes`. */
export function compareStalls() {
  const [cases, contenders] = [Object.keys(LARGE), ["JSON", "deflate", "accelerate"]];
  return withPairs(contenders, {}, async (pairs) => {
    const counts = {};
    for (const pair of Object.values(pairs))
      for (const name of cases) [counts[name]] = await pair.both("loadLarge", name);
    const measure = (contender, name) => pairs[contender].greet(name, counts[name]);
    const run = (cases, warmUp, rounds) =>
      takeTurns({ label: "stalls", warmUp, rounds, cases, contenders, measure });
    // A round of the crowd takes many seconds.
    return costsByKind({
      ...(await run(cases.slice(0, -1), 1, ROUNDS)),
      ...(await run(cases.slice(-1), 0, Math.min(ROUNDS, 3))),
    });
  });
}

/** A new client's milliseconds for its `first` megabyte of text, and for a `later` connection's. */
export function measureReading() {
  return withServer("accelerate", LARGE["1 MB of text"]()[0], async ({ port, load }) => {
    async function timesOf(client) {
      const times = [];
      while (times.length <= ROUNDS) times.push((await load(client)).ms);
      return { first: times[0], later: median(times.slice(1)) };
    }
    async function inNode(...execArgv) {
      const script = new URL("state-worker.mjs", import.meta.url);
      const { ask, stop } = await startWorker(script, {}, { execArgv });
      return timesOf(ask).finally(stop);
    }
    return {
      Node: await inNode(),
      Chromium: await inChromium((browser) => withPage(browser, port, timesOf)),
      "`node --jitless`": await inNode("--jitless"),
    };
  });
}
