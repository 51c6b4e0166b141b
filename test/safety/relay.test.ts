// One client against a server that echoes or relays, and against the other clients.
import { once } from "node:events";
import {
  configure,
  Ext,
  error,
  extension,
  map,
  regExp,
  richTypes,
  Uuid,
  url,
  uuid,
} from "sockpack";
import { createCodec, encode, Writer } from "sockpack/codec";
import { acceptJsonClients } from "sockpack/server";
import { channel } from "sockpack/ws";
import { describe, expect, onTestFinished, test, vi } from "vitest";
import WebSocket, { WebSocketServer } from "ws";
import { bytes, nest, thrownBy } from "../support/bytes.js";
import { Box } from "../support/money.js";
import { event, frameOf, readFrame } from "../support/packets.js";
import { rawClient } from "../support/raw-client.js";
import { collect, connect, dial, next, serve } from "../support/sockets.js";
import { collidingInteger } from "./hostile-inputs.mjs";

const text = (type, content) => new Ext(type, Buffer.from(content));
const connectWith = (auth) => encode([0, auth]);
const say = (...values) => encode([2, ["say", ...values]]);

/** A server that relays each "say" to everyone, with one honest client. */
async function relay(options, serverOptions) {
  const onError = vi.fn();
  const parser = configure({ ...options, onError });
  const server = await serve({ parser, ...serverOptions });
  server.io.on("connection", (socket) =>
    socket.on("say", (...values) => server.io.emit("said", ...values)),
  );
  const bystander = await connect(server, { parser });
  const codes = () => onError.mock.calls.map(([{ code }]) => code);
  async function isServed() {
    const heard = collect(bystander.client, "said");
    bystander.client.emit("say", 1);
    await expect.poll(() => heard.at(-1)).toBe(1);
    return bystander.client.connected;
  }
  async function intrude(auth, ...frames) {
    const raw = await rawClient(server);
    raw.send(connectWith(auth));
    await Promise.race([once(raw.socket, "message"), raw.closed]);
    for (const frame of frames) raw.send(frame);
    return raw;
  }
  return { ...server, ...bystander, parser, codes, isServed, intrude };
}

describe("patterns", () => {
  const codec = createCodec({ extensions: richTypes() });
  const descending = Array.from({ length: 9000 }, (_, at) => String.fromCharCode(0xd000 - 2 * at));

  test.each([
    ["a folded class", `/[${"\\W".repeat(4000)}]/iu`],
    ["a class that never closes", `/[${"\\W".repeat(4000)}/iu`],
    ["a class folded by a modifier", `/(?i:[${"\\W".repeat(4000)}])/u`],
    ["an unsorted class", `/[${descending.join("")}]/v`],
    ["properties of strings", `/${"\\p{RGI_Emoji}".repeat(70)}/iv`],
    ["folded sets", `/${"[\\W]".repeat(5000)}/iv`],
    ["backreferences", `/${"(".repeat(8000)}${"\\1".repeat(8000)}${")".repeat(8000)}/`],
    ["groups of one name", `/${"(?<a>)|".repeat(4000)}${"\\k<a>".repeat(6000)}/`],
    ["nothing but length", `/${"a".repeat(200_000)}/`],
  ])("one that is slow to parse is refused unparsed: %s", (_, pattern) => {
    const frame = encode(text(115, pattern));
    const made = vi.spyOn(globalThis, "RegExp");
    onTestFinished(() => made.mockRestore());
    expect(thrownBy(() => codec.decode(frame)).code).toBe("MAX_LENGTH");
    expect(made).not.toHaveBeenCalled();
  });

  test("ordinary ones pass in any number, and long or Unicode ones too", () => {
    const words = Array.from({ length: 5000 }, (_, index) => `word${index}`).join("|");
    const patterns = [
      ...Array(20_000).fill(/^([\w.+-]+)@[a-z\d.-]+$/iu),
      new RegExp(`\\b(${words})\\b`, "giu"),
      new RegExp("[\\p{L}--\\p{Lu}]".repeat(60), "v"),
      /\p{RGI_Emoji}/v,
    ];
    expect(codec.decode(codec.encode(patterns)).map(String)).toEqual(patterns.map(String));
  });

  test("a sender hears of it first, and bytes of one's own may have any", () => {
    const slow = new RegExp(`[${"\\W".repeat(1000)}]`, "u");
    expect(thrownBy(() => codec.encode(slow)).code).toBe("MAX_LENGTH");
    const trusting = createCodec({ extensions: [regExp({ trusted: true })] });
    expect(trusting.decode(trusting.encode(slow))).toEqual(slow);
  });

  test("a connection cannot spend the budget again and again", async () => {
    const { intrude, codes, isServed } = await relay({ extensions: richTypes() });
    const frames = Array.from({ length: 100 }, (_, index) =>
      say(text(115, `/\\p{RGI_Emoji}${index}/v`)),
    );
    await (await intrude({}, ...frames)).closed;
    expect([codes(), await isServed()]).toEqual([["MAX_LENGTH"], true]);
  });
});

test("a long URL with segments to resolve is refused, and no href is", () => {
  const codec = createCodec({ extensions: [url()] });
  for (const step of ["/b/..", "/b/%2E.", "\\b\\.\t."]) {
    const frame = encode(text(116, `file:///${"a".repeat(20_000)}${step.repeat(1000)}`));
    expect(thrownBy(() => codec.decode(frame)).code).toBe("MAX_LENGTH");
  }
  for (const start of ["data:,", "https://example.com/?q="]) {
    const address = new URL(`${start}${"/../".repeat(10_000)}`);
    expect(codec.decode(codec.encode(address)).href).toBe(address.href);
  }
});

describe("nothing that a client sends loosens a check", () => {
  test.each([10, 100])(
    "maxStrLength %d, after auth that looks like a server's answer",
    async (limit) => {
      const { intrude, codes, isServed } = await relay(
        { maxStrLength: limit },
        { connectionStateRecovery: {} },
      );
      await (await intrude({ sid: "a", pid: "b" }, say("x".repeat(limit + 1)))).closed;
      expect([codes(), await isServed()]).toEqual([["MAX_LENGTH"], true]);
    },
  );

  const long = "x".repeat(101);
  test.each([{ sid: long }, { pid: long }, { offset: long }, { message: long }, { [long]: 1 }])(
    "maxStrLength, in auth %#",
    async (auth) => {
      const { intrude, codes } = await relay({ maxStrLength: 100 });
      await (await intrude(auth)).closed;
      expect(codes()).toEqual(["MAX_LENGTH"]);
    },
  );

  test("nor does it change how a string is read", async () => {
    const { io, intrude } = await relay({ rawStrings: true });
    const heard = next(io, "connection").then((socket) => next(socket, "say"));
    await intrude({ sid: "a", pid: "b" }, say("text"));
    expect(await heard).toEqual(Buffer.from("text"));
  });

  test("recovery works under a tiny limit, and its auth can be echoed", async () => {
    const { io, client, socket } = await relay(
      { maxStrLength: 4 },
      { connectionStateRecovery: {} },
    );
    io.on("connection", (each) => each.emit("auth", each.handshake.auth));
    io.emit("said", 1);
    await next(client, "said");
    socket.conn.close(true);
    await next(client, "disconnect");
    expect([await next(client.connect(), "auth"), client.recovered]).toEqual([{}, true]);
  });

  test("a server with recovery holds an event's last string to the limit", async () => {
    const { io, socket } = await relay({ maxStrLength: 100 }, { connectionStateRecovery: {} });
    for (const emit of [
      () => io.volatile.emit("e", long),
      () => socket.emit("e", long, () => {}),
    ]) {
      expect(thrownBy(emit).code).toBe("MAX_LENGTH");
    }
  });
});

describe("Socket.IO's own unset fields", () => {
  test("are not sent as an ext", async () => {
    const { io, url } = await serve({ parser: configure({ extensions: richTypes() }) });
    const strict = { parser: configure({ unknownExtensions: "error" }) };
    const { client } = await connect({ io, url }, strict);
    expect(client._pid).toBeUndefined();
    io.use((_, done) => done(new Error("no")));
    const refusal = await next(dial(url, strict), "connect_error");
    expect([refusal.message, refusal.data]).toEqual(["no", undefined]);
  });

  test("do not turn recovery on, as version 1.0 wrote them", () => {
    const parser = configure();
    const [encoder, decoder] = [new parser.Encoder(), new parser.Decoder()];
    encoder.encode({ type: 0, nsp: "/" });
    const answer = connectWith({ sid: "s", pid: new Ext(119, Buffer.of(0)) });
    expect(readFrame(parser, answer, decoder).data).toStrictEqual({ sid: "s" });
  });
});

describe.each([false, true])("recovery, with JSON clients accepted: %s", (acceptsJson) => {
  async function missing(act) {
    const parser = configure();
    const server = await serve({ parser, connectionStateRecovery: {} });
    if (acceptsJson) acceptJsonClients(server.io, parser);
    const { client, socket } = await connect(server, acceptsJson ? {} : { parser });
    const seen = collect(client, "said");
    server.io.emit("said", "before");
    await next(client, "said");
    socket.conn.close(true);
    await next(client, "disconnect");
    act(server.io);
    server.io.emit("said", "after");
    await next(client.connect(), "connect");
    return [client.recovered, seen];
  }

  test("skips an event for which emit threw", async () => {
    const act = (io) => expect(() => io.emit("said", { text: nest(511) })).toThrow(/maxDepth/);
    expect(await missing(act)).toEqual([true, ["before", "after"]]);
  });

  test("skips an event whose value has changed since, and says so", async () => {
    const warn = vi.spyOn(console, "warn").mockImplementation(() => {});
    onTestFinished(() => warn.mockRestore());
    const history = [];
    const act = (io) => io.emit("said", history) && history.push(nest(511));
    expect(await missing(act)).toEqual([true, ["before", "after"]]);
    expect(warn.mock.calls).toEqual([[expect.stringMatching(/skipped a missed event.*maxDepth/)]]);
  });
});

test.each([{}, { maxArrayLength: 100 }])(
  "the most arguments can be relayed with an offset, under %j",
  async (options) => {
    const { intrude, client, isServed } = await relay(options, { connectionStateRecovery: {} });
    const heard = next(client, "said");
    await intrude({}, say(...Array(99).fill(7)));
    expect([await heard, await isServed()]).toEqual([7, true]);
  },
);

test("a client takes the most arguments with the sender's id before them", async () => {
  const { io, client } = await relay({});
  io.emit("said", "id", ...Array(99).fill(7));
  expect(await next(client, "said")).toBe("id");
});

describe("what could not be sent on costs its sender alone", () => {
  const floats = new Writer().arrayHeader(15);
  for (let index = 0; index < 15; index++) floats.float32(index + 0.5);
  const colliding = Array.from({ length: 6000 }, (_, index) => collidingInteger(index));

  test.each([
    [
      "a Set that grows",
      { extensions: richTypes(), maxExtLength: 100 },
      new Ext(114, floats.finish()),
      "MAX_LENGTH",
    ],
    [
      "an integer that becomes an ext",
      { extensions: richTypes(), maxExtLength: 8 },
      2n ** 60n,
      "MAX_LENGTH",
    ],
    [
      "text that becomes an ext",
      { extensions: [uuid({ strings: true })], maxExtLength: 8, maxStrLength: 100 },
      String(Uuid.random()),
      "MAX_LENGTH",
    ],
    ["text that becomes binary", { rawStrings: true, maxBinLength: 3 }, "text", "MAX_LENGTH"],
    [
      "binary that becomes text",
      { oldSpec: true, maxStrLength: 100 },
      Buffer.alloc(99, 0xff),
      "MAX_LENGTH",
    ],
    [
      "an Error's message that becomes text",
      { extensions: richTypes(), maxStrLength: 1000 },
      new Ext(117, encode({ name: "Error", message: Buffer.alloc(2000, "a") })),
      "MAX_LENGTH",
    ],
    [
      "an Error's name that grows as UTF-8",
      { extensions: richTypes(), maxStrLength: 1000, rawStrings: true },
      new Ext(117, encode({ name: Buffer.alloc(400, 0xff), message: "" })),
      "MAX_LENGTH",
    ],
    [
      "colliding keys behind undefined values",
      { maps: "Map" },
      new Map([
        ...colliding.slice(1000).map((key) => [key, 0]),
        ...Array.from({ length: 110_000 }, (_, key) => [key, new Ext(0, Buffer.of(0))]),
      ]),
      "ENGINE_LIMIT",
    ],
    [
      "members that round to one float",
      { extensions: richTypes(), floats: "float32" },
      new Ext(114, encode(colliding.map((_, index) => 1e12 + index + 0.5))),
      "ENGINE_LIMIT",
    ],
    [
      "colliding members behind repeats",
      { extensions: richTypes() },
      new Ext(114, encode([...colliding, ...Array(150_000).fill("a")])),
      "ENGINE_LIMIT",
    ],
  ])("%s", async (_, options, value, code) => {
    const { intrude, codes, isServed } = await relay(options);
    await (await intrude({}, say(value))).closed;
    expect([codes(), await isServed()]).toEqual([[code], true]);
  });
});

describe.each(["standard", "compact"])("in the %s wire, what arrives can go back", (wire) => {
  const deep = (level) => (level === 0 ? 0 : { text: "x".repeat(60), inner: [deep(level - 1)] });
  test.each([
    [
      "a long map",
      { maps: "Map", extensions: [map()], maxExtLength: 100 },
      [deep(40), { text: 1, inner: 2 }],
    ],
    [
      "a long bin",
      { binary: "ArrayBuffer", extensions: richTypes(), maxExtLength: 100 },
      Buffer.alloc(200, 1),
    ],
    [
      "an Error with no stack",
      { extensions: [error({ stack: true })], maxStrLength: 100 },
      new Ext(117, encode({ name: "E", message: "x".repeat(100) })),
    ],
  ])("%s", (_, options, value) => {
    const parser = configure({ wire, ...options });
    const packet = readFrame(parser, encode(event("e", value)));
    expect(readFrame(parser, frameOf(parser, packet))).toStrictEqual(packet);
  });
});

describe("a received binary's buffer shows no other message", () => {
  const file = Buffer.from("a small file");
  const foreignIn = (view, own) => Buffer.from(view.buffer).length - own.length;

  test.each([["polling"], ["websocket"]])("over %s", async (transport) => {
    const asBytes = extension({ type: 1, class: Box, encode: () => file, decode: (view) => view });
    const parser = configure({ extensions: [asBytes] });
    const server = await serve({ parser });
    acceptJsonClients(server.io, parser);
    for (const [options, value, own] of [
      [{ parser }, file, frameOf(parser, event("e", file))],
      [{ parser }, new Box(), frameOf(parser, event("e", new Box()))],
      [{}, file, file],
    ]) {
      const { client, socket } = await connect(server, { ...options, transports: [transport] });
      client.emit("e", value);
      const view = await next(socket, "e");
      expect([Buffer.from(view), foreignIn(view, own)]).toEqual([file, 0]);
    }
  });

  test("on a channel, from fragments", async () => {
    const server = new WebSocketServer({ host: "127.0.0.1", port: 0 });
    await once(server, "listening");
    const peer = new WebSocket(`ws://127.0.0.1:${server.address().port}`);
    onTestFinished(() => [peer.terminate(), server.close()]);
    const [[socket]] = await Promise.all([once(server, "connection"), once(peer, "open")]);
    peer.send(bytes("c40c"), { fin: false });
    peer.send(file);
    const view = await new Promise((resolve) => channel(socket).on("message", resolve));
    expect([view, foreignIn(view, encode(file))]).toEqual([file, 0]);
  });
});
