import { configure, Uuid, uuid } from "sockpack";
import { describe, expect, test } from "vitest";
import { collect, dial, next, serve } from "../support/sockets.js";
import { describeWith, pythonTool, run, start } from "../support/tools.js";

const tool = pythonTool();
const parser = configure({ extensions: [uuid({ type: 0 })] });
const auth = { token: "open sesame" };
const pythonServer = async (...args) =>
  `http://127.0.0.1:${await start(tool.found, ["examples/python/server.py", ...args])}`;

describeWith(tool, "python-socketio", () => {
  describe.each(["websocket", "polling"])("as the server, over %s", (transport) => {
    const options = { parser, transports: [transport] };

    test("takes and gives UUIDs, datetimes, 64-bit ids and bytes, from ack id 0", async () => {
      const client = dial(await pythonServer(), { ...options, auth });
      const record = {
        id: Uuid.random(),
        at: new Date(1.8e12 + 1),
        serial: 2n ** 64n - 1n,
        photo: Buffer.of(0, 255),
        byNumber: new Map([[1, 2]]),
      };
      expect(await client.emitWithAck("describe", record)).toStrictEqual({
        record: { ...record, byNumber: { 1: 2 } },
        types: { id: "UUID", at: "datetime", serial: "int", photo: "bytes", byNumber: "dict" },
      });
      client.emit("leave");
      expect(await next(client, "disconnect")).toBe("io server disconnect");
    });

    test('works with serializer="msgpack" alone, and refuses a connection', async () => {
      const url = await pythonServer("--plain");
      const refusal = await next(dial(url, options), "connect_error");
      expect([refusal.message, refusal.data]).toEqual(["Wrong token", { retry: false }]);
      // An adaptive client writes the standard wire to a server that is not sockpack.
      const client = dial(url, { ...options, parser: configure({ wire: "adaptive" }), auth });
      const record = { serial: -(2n ** 63n), photo: Buffer.of(1), at: new Date(5) };
      // Before 5.11.3 the stock packet class loses ack id 0.
      client.emit("describe", {}, () => {});
      expect((await client.emitWithAck("describe", record)).record).toStrictEqual(record);
    });
  });

  test.each([
    [[], { id: expect.any(Uuid), at: new Date("2030-01-02") }],
    [["--plain"], {}],
  ])("as the client %j", async (args, typed) => {
    const { io, url } = await serve({ parser });
    io.use(({ handshake }, done) =>
      done(handshake.auth.token === auth.token ? undefined : new Error("Wrong token")),
    );
    const records = [];
    const sockets = collect(io, "connection");
    io.on("connection", (socket) =>
      socket.on("echo", (record, ack) => records.push(record) && ack(record)),
    );
    const python = (...more) =>
      run(tool.found, ["examples/python/client.py", url, ...args, ...more]);

    expect(await python()).toMatchObject({ status: 0, stdout: "came back the same: True\n" });
    expect(records).toStrictEqual([{ serial: 2n ** 63n + 1n, photo: Buffer.of(0, 255), ...typed }]);
    await expect.poll(() => sockets[0].disconnected).toBe(true);
    expect((await python("--wrong")).stdout).toBe("refused: Wrong token\n");
  });

  test("the example runs", async () => {
    const { stdout, status } = await run("npm", ["run", "demo:python"], {
      env: { PYTHON: tool.found },
    });
    expect({ stdout, status }).toEqual({
      status: 0,
      stdout: expect.stringMatching(/id: 'UUID'[\s\S]*Uuid\([\s\S]*same: True/),
    });
  });
});
