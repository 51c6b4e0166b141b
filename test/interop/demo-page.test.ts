import { createServer } from "node:http";
import { setTimeout as sleep } from "node:timers/promises";
import { expect, onTestFinished, test, vi } from "vitest";
import { AUCTION, FLOOR, Money, parser } from "../../examples/protocol.js";
import { startApp } from "../../examples/server/app.js";
import { servePage } from "../../examples/server/serve-page.js";
import { useChromium } from "../support/chromium.js";
import { ifLong } from "../support/size.js";
import { collect, dial, listen, next, serve } from "../support/sockets.js";
import { chromiumTool, describeWith, start } from "../support/tools.js";

const PIXEL = Buffer.from('<svg xmlns="http://www.w3.org/2000/svg"/>');

/** `expect.poll` and `vi.waitFor` would move the server's clock as they wait. */
async function until(check) {
  for (const end = Date.now() + 10_000; Date.now() < end; await sleep(20)) {
    try {
      return await check();
    } catch {}
  }
  return check();
}

/** The demo's server in this process, with a clock that moves only when the test says. */
async function serveDemo() {
  vi.useFakeTimers({ toFake: ["setInterval", "clearInterval"] });
  const http = createServer(servePage);
  const io = startApp(http);
  onTestFinished(() => {
    io.close();
    http.closeAllConnections();
    vi.useRealTimers();
  });
  const floor = io.of(FLOOR);
  const emit = vi.spyOn(floor, "emit");
  return {
    ...(await listen(http)),
    io,
    emitted: () => emit.mock.calls.map(([, state]) => state),
    watchers: () => floor.sockets.size,
  };
}

test("the demo's server ticks only while somebody watches", async () => {
  const { url, emitted, watchers } = await serveDemo();
  vi.advanceTimersByTime(1000);
  expect(emitted()).toHaveLength(0);
  for (const total of [15, 30]) {
    const client = dial(url + FLOOR, { parser });
    await next(client, "connect");
    vi.advanceTimersByTime(1001);
    client.disconnect();
    await until(() => expect(watchers()).toBe(0));
    vi.advanceTimersByTime(1000);
    expect(emitted()).toHaveLength(total);
  }
});

test("the demo's sizes for deflate are those of a server with perMessageDeflate", async () => {
  const { url, emitted } = await serveDemo();
  const watcher = dial(url + FLOOR, { auth: { metersDeflate: true } });
  const sizes = collect(watcher, "deflated");
  await next(watcher, "connect");
  vi.advanceTimersByTime(3001);
  await until(() => expect(sizes).toHaveLength(45));

  const rival = await serve({ perMessageDeflate: { threshold: 0 } });
  const floor = rival.io.of(FLOOR);
  const client = dial(rival.url + FLOOR, { transports: ["websocket"] });
  const states = collect(client, "floor");
  await next(client, "connect");
  const tcp = client.io.engine.transport.ws._socket;
  const before = tcp.bytesRead;
  for (const state of emitted()) floor.emit("floor", state);
  await until(() => expect(states).toHaveLength(45));
  const framed = sizes.reduce((total, size) => total + size + (size < 126 ? 2 : 4), 0);
  expect(Math.abs(framed / (tcp.bytesRead - before) - 1)).toBeLessThan(0.005);
});

describeWith(chromiumTool, "the demo's page", () => {
  const browser = useChromium();

  async function open(url, prepare = async () => {}) {
    const page = await browser().newPage();
    const problems = collect(page, "pageerror");
    page.on("console", (message) => message.type() === "error" && problems.push(message.text()));
    onTestFinished(async () => {
      await page.close();
      expect(problems).toEqual([]);
    });
    await prepare(page);
    const response = await page.goto(url);
    expect(response.headers()["content-security-policy"]).toMatch(
      /^default-src 'self'(?!.*unsafe)/,
    );
    return page;
  }

  const drawn = (page) =>
    page.$$eval("#visitors path", (all) =>
      all.map((each) => `${each.classList} ${each.getAttribute("transform")}`),
    );
  const drawingOf = ({ visitors }) =>
    visitors.map(({ x, y, facing, doing }) => `${doing} translate(${x} ${y}) rotate(${facing})`);

  /** The sizes of the messages on the floor's two WebSockets, as the browser reports them. */
  function tap(page) {
    const sizes = { sockpack: [], json: [], deflate: [] };
    page.on("websocket", (socket) => {
      let list = [];
      socket.on("framesent", ({ payload }) => {
        if (payload.includes(FLOOR))
          list = typeof payload === "string" ? sizes.json : sizes.sockpack;
      });
      socket.on("framereceived", ({ payload }) => {
        // Engine.IO puts a "4" before a text message, and nothing before a binary one.
        if (typeof payload !== "string") list.push(payload.length);
        else if (payload.includes('["deflated"')) sizes.deflate.push(+payload.match(/(\d+)]/)[1]);
        else if (payload.startsWith("4")) list.push(Buffer.byteLength(payload) - 1);
      });
    });
    return sizes;
  }

  test.each(["websocket", ...ifLong("polling")])(
    "two tabs of `npm start` bid against each other, and see the floor move, over %s",
    async (transport) => {
      const line = await start(process.execPath, ["--import", "tsx", "examples/server/start.ts"], {
        PORT: "0",
      });
      const url = `${line.match(/http\S+/)[0]}/?transport=${transport}`;
      const [one, two] = [await open(url), await open(url)];
      await one.getByText("No bids yet").waitFor();
      expect(await one.locator("#picture svg:visible").getAttribute("aria-label")).toBe(
        await one.textContent("#title"),
      );
      await one.getByText("+ €5").click();
      await two.locator("#price").getByText("€25.00").waitFor();
      await two.getByText("+ €1").click();
      await one.locator("#price").getByText("€26.00").waitFor();
      await one.setInputFiles("#file", {
        name: "lot.svg",
        mimeType: "image/svg+xml",
        buffer: PIXEL,
      });
      await two.getByText(`${PIXEL.length} bytes`, { exact: true }).waitFor();
      expect(await two.textContent("#status")).toBe(`connected over ${transport}`);
      expect(new Set(await two.locator(".typed").allTextContents())).toEqual(
        new Set(["ArrayBuffer", "Date", "Money", "Uuid"]),
      );

      await two.locator("#json-ratio").getByText("×").waitFor();
      const first = await drawn(two);
      expect(first).toHaveLength(40);
      await expect.poll(() => drawn(two)).not.toEqual(first);
    },
  );

  test("it draws what the server emitted, and charts the frames that the browser received", async () => {
    const { url, emitted, watchers } = await serveDemo();
    let sizes = null;
    const page = await open(`${url}/?transport=websocket`, async (page) => {
      sizes = tap(page);
      await page.clock.install({ time: 0 });
      await page.clock.pauseAt(60_000);
    });
    await until(() => expect(watchers()).toBe(2));

    const sum = (list) => list.reduce((total, size) => total + size, 0);
    let before = { sockpack: 0, json: 0, deflate: 0 };
    for (let second = 1; second <= 3; second++) {
      vi.advanceTimersByTime(1001);
      await until(async () => {
        expect(await drawn(page)).toEqual(drawingOf(emitted().at(-1)));
        // The first message is the namespace's handshake.
        expect(sizes.json).toHaveLength(1 + emitted().length);
        expect(sizes.deflate).toHaveLength(emitted().length);
      });
      await page.clock.runFor(1000);

      const totals = {
        sockpack: sum(sizes.sockpack),
        json: sum(sizes.json),
        deflate: sum(sizes.deflate),
      };
      const rates = {
        sockpack: (totals.sockpack - before.sockpack) / 1000,
        json: (totals.json - before.json) / 1000,
        deflate: (totals.deflate - before.deflate) / 1000,
      };
      before = totals;
      expect(await page.textContent("#totals")).toBe(
        `So far ${totals.sockpack.toLocaleString("en")} bytes, ${totals.json.toLocaleString("en")} as JSON, and ${totals.deflate.toLocaleString("en")} with deflate.`,
      );
      for (const line of ["json", "deflate"]) {
        const ratio = (rates[line] / rates.sockpack).toFixed(1);
        expect(await page.textContent(`#${line}-ratio`)).toBe(`${ratio}× sockpack`);
      }
      const top = Number.parseInt(await page.textContent("#y-top"), 10);
      for (const [line, rate] of Object.entries(rates)) {
        expect(await page.textContent(`#${line}-rate`)).toBe(`${rate.toFixed(1)} kB/s`);
        const heights = await page.$eval(`#${line}-line`, ({ points }) =>
          [...points].map(({ y }) => y),
        );
        expect(heights).toHaveLength(second);
        expect(top / 100 ** (heights.at(-1) / 100)).toBeCloseTo(rate);
      }
      expect(rates.sockpack).toBeLessThan(rates.json / 5);
    }
    expect(drawingOf(emitted().at(-1))).not.toEqual(drawingOf(emitted()[0]));
  });

  test("it shows a lost connection, and draws and counts again on the next", async () => {
    const { url, io, emitted, watchers } = await serveDemo();
    const page = await open(`${url}/?transport=websocket`, (page) =>
      page.clock.install({ time: 0 }),
    );
    await page.getByText("connected over").waitFor();
    await until(() => expect(watchers()).toBe(2));
    await page.clock.pauseAt(10_000);

    for (const connection of Object.values(io.engine.clients)) connection.close();
    await page.getByText("disconnected").waitFor();
    expect(await page.getByText("+ €5").isDisabled()).toBe(true);

    await until(async () => {
      await page.clock.runFor(500);
      expect([watchers(), await page.getByText("+ €5").isEnabled()]).toEqual([2, true]);
    });
    await until(async () => {
      vi.advanceTimersByTime(200);
      await page.clock.runFor(1000);
      expect(await page.textContent("#deflate-ratio")).toMatch(/\d×/);
    });
    await until(async () => expect(await drawn(page)).toEqual(drawingOf(emitted().at(-1))));
  });

  test("a bidder's name stays text, and nothing overflows a phone's screen", async () => {
    const { url } = await serveDemo();
    const page = await open(url, (page) => page.setViewportSize({ width: 320, height: 640 }));
    const name = "<img/src=x>WWWWWWWWWWWWW";
    const rival = dial(url + AUCTION, { parser, auth: { name } });
    await rival.emitWithAck(
      "bid",
      (await next(rival, "lot")).id,
      new Money(Number.MAX_SAFE_INTEGER, "EUR"),
    );
    await page.getByText(`${name} leads`).waitFor();
    expect(await page.evaluate(() => document.documentElement.scrollWidth)).toBe(320);
  });
});
