import { Server } from "socket.io";
import { io } from "socket.io-client";
import type { Packet } from "socket.io-parser";
import { configure, extension, richTypes, uuid } from "sockpack";
import { createCodec } from "sockpack/codec";
import { expectTypeOf } from "vitest";

class Money {
  constructor(
    readonly cents: number,
    readonly currency: string,
  ) {}
}
interface Audit {
  audit(line: string): void;
}
declare const context: Audit;

const parser = configure({
  extensions: [
    uuid(),
    ...richTypes(),
    extension({
      type: 10,
      class: Money,
      serialize: (money, given) => {
        expectTypeOf(money).toEqualTypeOf<Money>();
        expectTypeOf(given).toEqualTypeOf<Audit>();
        return [money.cents, money.currency];
      },
      deserialize: (data) => {
        expectTypeOf(data).toEqualTypeOf<[number, string]>();
        return new Money(...data);
      },
    }),
    extension({
      type: 11,
      test: (value): value is symbol => typeof value === "symbol",
      encode: (value, given) => {
        expectTypeOf(value).toEqualTypeOf<symbol>();
        expectTypeOf(given).toEqualTypeOf<Audit>();
        return new Uint8Array();
      },
      decode: (bytes) => Symbol(bytes.length),
    }),
  ],
  context,
});
new Server({ parser });
io({ parser });

declare const packet: Packet;
new parser.Encoder().encode(packet);
new parser.Decoder().on("decoded", (decoded: Packet) => decoded);

const audited = extension({
  type: 1,
  class: Money,
  serialize: (money, _: Audit) => money.cents,
  deserialize: (cents) => new Money(cents, "EUR"),
});
createCodec({ extensions: [audited, uuid()], context });
configure({ extensions: [uuid()] });
configure();
extension({ type: 1, class: Money, fields: ["cents"], layout: "array" });
extension({
  type: 1,
  class: Date,
  serialize: (date) => date.getTime(),
  deserialize: (time) => new Date(time),
});
extension({
  type: 1,
  class: Map,
  serialize: (map) => [...map],
  deserialize: (pairs) => new Map(pairs),
});

// @ts-expect-error: the context is required
configure({ extensions: [audited] });
// @ts-expect-error: the context has the wrong type
configure({ extensions: [audited], context: { audit: 1 } });
// @ts-expect-error: no such option
configure({ maxdepth: 1 });
// @ts-expect-error: only the parser has a wire
createCodec({ wire: "compact" });
// @ts-expect-error: no such field
extension({ type: 1, class: Money, fields: ["euros"] });

const base = { type: 1, class: Money, serialize: (money: Money) => money.cents };
// @ts-expect-error: deserialize gets what serialize gave
extension({ ...base, deserialize: (text: string) => new Money(0, text) });
// @ts-expect-error: deserialize gives the class
extension({ ...base, deserialize: (cents) => ({ cents }) });
const bytesBase = { type: 1, class: Money, decode: () => new Money(0, "") };
// @ts-expect-error: encode gives bytes
extension({ ...bytesBase, encode: () => "text" });
