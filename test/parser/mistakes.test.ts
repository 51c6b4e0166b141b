// A mistake says what to do, where the person will see it.
import { configure, extension, Uuid, uuid } from "sockpack";
import { createCodec, encode } from "sockpack/codec";
import { expect, onTestFinished, test, vi } from "vitest";
import { thrownBy } from "../support/bytes.js";
import { Money } from "../support/money.js";
import { rawClient } from "../support/raw-client.js";
import { dial, next, serve } from "../support/sockets.js";

test("a client without the parser is one warning, with the remedy and none of its text", async () => {
  const warn = vi.spyOn(console, "warn").mockImplementation(() => {});
  onTestFinished(() => warn.mockRestore());
  const visit = async (parser) => {
    const client = dial((await serve({ parser })).url, { auth: { token: "PEER" } });
    await next(client.io, "close");
  };
  await visit(configure({ onError() {} }));
  expect(warn).not.toHaveBeenCalled();
  for (let count = 0; count < 2; count++) await visit(configure());
  expect(warn.mock.calls).toEqual([[expect.stringMatching(/`parser` option.*acceptJsonClients/)]]);
  expect(warn.mock.calls[0][0]).not.toContain("PEER");
});

test("an ack id in text, as the Dart client sends it, is answered", async () => {
  const server = await serve({ parser: configure() });
  server.io.on("connection", (socket) => socket.on("ask", (ack) => ack("answer")));
  const raw = await rawClient(server);
  raw.send(encode({ type: 0, nsp: "/" }));
  await next(raw.socket, "message");
  raw.send(encode({ type: 2, nsp: "/", data: ["ask"], id: "0" }));
  expect(await next(raw.socket, "message")).toEqual(
    encode({ type: 3, nsp: "/", data: ["answer"], id: 0 }),
  );
});

test("a #private field is refused at registration", () => {
  expect(() => extension({ type: 1, class: Money, fields: ["#c"] })).toThrow(/"#c".*serialize/);
});

test.each([[Money], [uuid], [new Money()], [[uuid()]], [null]])(
  "%o is refused as an extension",
  (given) => {
    const error = thrownBy(() => configure({ extensions: [given], context: { a: 1 } }));
    expect([error.name, error.message]).toEqual([
      "TypeError",
      expect.stringContaining("extension({ type, class"),
    ]);
  },
);

test("a getter can be sent, and a receiver that cannot set it names the remedy", () => {
  class Order {
    get total() {
      return 5;
    }
  }
  const sender = createCodec({
    extensions: [extension({ type: 1, class: Order, fields: ["total"] })],
  });
  const receiver = createCodec({
    extensions: [extension({ type: 1, class: Money, fields: ["total"] })],
  });
  const frame = sender.encode(new Order());
  expect(receiver.decode(frame).total).toBe(5);
  expect(thrownBy(() => sender.decode(frame))).toMatchObject({
    code: "EXTENSION_FAILED",
    message: expect.stringMatching(/"total".*serialize/),
  });
});

test("Uuid.random() without crypto names the polyfill", () => {
  vi.stubGlobal("crypto", undefined);
  onTestFinished(() => void vi.unstubAllGlobals());
  expect(() => Uuid.random()).toThrow(/react-native-get-random-values/);
});
