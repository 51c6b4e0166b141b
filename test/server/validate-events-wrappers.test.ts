// Apps and plugins replace a socket's private methods to see every event.
import { EventEmitter } from "node:events";
import { createServer } from "node:http";
import { createRequire } from "node:module";
import { setTimeout as sleep } from "node:timers/promises";
import { validateEvents } from "sockpack/server";
import { describe, expect, onTestFinished, test } from "vitest";
import { connect, listen } from "../support/sockets.js";
import { describeWith, OLDEST, oldestTool } from "../support/tools.js";

const require = createRequire(import.meta.url);

function wrap(socket, method, earlier, see) {
  socket[method] = function (packet) {
    if (packet.data?.[0] === "add") see(packet);
    earlier.call(this, packet);
  };
}

const WRAPPERS = {
  "an onevent that calls no earlier one": (socket, see) => {
    socket.onevent = function (packet) {
      see(packet);
      EventEmitter.prototype.emit.call(this, ...packet.data, this.ack(packet.id));
    };
  },
  "an onevent that adds an event of its own": (socket, see) => {
    const earlier = socket.onevent.bind(socket);
    socket.on("*", see);
    socket.onevent = (packet) => {
      earlier({ data: ["*", structuredClone(packet)] });
      earlier(packet);
    };
  },
  "an onevent that is defined, as a spy is": (socket, see) => {
    Object.defineProperty(socket, "onevent", { value: socket.onevent, writable: true });
    wrap(socket, "onevent", Object.getPrototypeOf(socket).onevent, see);
  },
};
for (const method of ["onevent", "_onpacket"]) {
  Object.assign(WRAPPERS, {
    [`an ${method} around the socket's own`]: (socket, see) =>
      wrap(socket, method, socket[method], see),
    [`an ${method} around the prototype's`]: (socket, see) =>
      wrap(socket, method, Object.getPrototypeOf(socket)[method], see),
    [`an ${method} around another socket's`]: (socket, see, other) =>
      wrap(socket, method, other[method], see),
    [`an ${method} that calls the earlier one later, with a copy`]: (socket, see) => {
      const earlier = socket[method].bind(socket);
      wrap(socket, method, (packet) => setImmediate(earlier, structuredClone(packet)), see);
    },
  });
}

/** Its output is no valid input, so a second run would refuse the event. */
const toNumber = ([text]) =>
  typeof text === "string" ? { value: [Number(text)] } : { issues: [{ message: "not text" }] };

const SCHEMAS = { sync: toNumber, async: (args) => sleep(1, toNumber(args)) };

function testWrappers(socketIo) {
  async function start(validate, before = () => {}) {
    const http = createServer();
    const io = new (require(socketIo).Server)(http);
    onTestFinished(() => io.close());
    before(io);
    const onInvalid = (_, { ack }) => ack("refused");
    validateEvents(io, { add: { "~standard": { validate } } }, { onInvalid });
    io.on("connection", (socket) => socket.on("add", (number, ack) => ack(number + 1)));
    const { url } = await listen(http);
    return { io, join: () => connect({ io, url }, { transports: ["websocket"] }) };
  }

  describe.each([
    ["in middleware before ours", "sync"],
    ["in middleware after ours", "sync"],
    ["in middleware after ours", "async"],
    ["in a connection handler", "sync"],
  ])("%s, with a schema that is %s", (place, kind) => {
    test.each(Object.entries(WRAPPERS))("%s sees only valid events", async (_, install) => {
      const seen = [];
      let other = null;
      const assign = (socket, next) => {
        if (other) install(socket, ({ data }) => seen.push(data[1]), other);
        next?.();
      };
      const { io, join } = await start(SCHEMAS[kind], (io) => {
        if (place === "in middleware before ours") io.use(assign);
      });
      if (place === "in middleware after ours") io.use(assign);
      if (place === "in a connection handler") io.on("connection", assign);
      other = (await join()).socket;
      const { client } = await join();
      const sent = ["1", 2, Buffer.of(3), "4"];
      const answers = sent.map((value) => client.timeout(2000).emitWithAck("add", value));
      expect(await Promise.all(answers)).toEqual([2, "refused", "refused", 5]);
      expect(seen).toEqual([1, 4]);
    });
  });

  test("the check cannot be deleted", async () => {
    const { client, socket } = await (await start(toNumber)).join();
    Reflect.deleteProperty(socket, "onevent");
    Reflect.deleteProperty(socket, "_onpacket");
    expect(await client.emitWithAck("add", 1)).toBe("refused");
  });

  test("an ack and a disconnection do not wait for a schema", async () => {
    const { client, socket } = await (await start(() => new Promise(() => {}))).join();
    client.emit("add", "1");
    client.on("ask", (ack) => ack("answer"));
    expect(await new Promise((resolve) => socket.emit("ask", resolve))).toBe("answer");
    const left = new Promise((resolve) => socket.on("disconnect", resolve));
    client.disconnect();
    expect(await left).toBe("client namespace disconnect");
  });
}

describe("on the newest Socket.IO", () => testWrappers("socket.io"));
describeWith(oldestTool, "on the oldest Socket.IO", () => testWrappers(`${OLDEST}/socket.io`));
