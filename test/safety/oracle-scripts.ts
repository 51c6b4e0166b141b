// Random scripts for the oracle model: what an app and its clients do, as plain data.
import fc from "fast-check";

export const CLIENTS = 3;
const client = fc.nat(CLIENTS - 1);
const oneOf = (...values) => fc.constantFrom(...values);

export const setUps = fc.record({
  /** Of the accelerated server. The plain one always has the default parser. */
  wire: oneOf("adaptive", "adaptive", "adaptive", "standard", "JSON"),
  deflates: oneOf(false, false, false, true),
  recovers: fc.boolean(),
  clients: fc.array(
    fc.record({
      transports: oneOf(["websocket"], ["websocket"], ["polling"], ["polling", "websocket"]),
      forceBase64: oneOf(false, false, false, true),
      isSlow: oneOf(false, false, true),
    }),
    { minLength: CLIENTS, maxLength: CLIENTS },
  ),
});

/** More than four clients have deltas, so broadcasts are shared. Some are of release 1.2.0. */
export const crowdedSetUps = setUps.map((setUp) => ({
  ...setUp,
  wire: "adaptive",
  clients: [...setUp.clients, ...Array(4).fill({ transports: ["websocket"] })].map((each, at) => ({
    ...each,
    isOld: at % 3 === 2,
  })),
}));

const emit = fc.record({
  to: fc.oneof(client, fc.constant("all"), fc.record({ allBut: client })),
  // Past a batch and, in a long burst, past a client's window.
  size: oneOf(0, 0, 0, 300, 2000, 30_000, 70_000, 900_000),
  compress: oneOf(true, true, true, false),
});
const emits = fc.array(emit, { minLength: 1, maxLength: 12 });

const listener = fc.record({
  client,
  event: oneOf(
    "conn packetCreate",
    "conn flush",
    "conn drain",
    "engine flush",
    "engine drain",
    "transport drain",
    "transport ready",
  ),
  /** What it does the first time, beside taking note. */
  act: oneOf("nothing", "nothing", "emit", "throw"),
});

const step = (name, fields) => fc.record({ name: fc.constant(name), ...fields });
const burst = step("burst", {
  emits,
  listeners: fc.array(listener, { maxLength: 4 }),
  timing: oneOf("listen first", "listen first, in ticks", "listen afterwards"),
});

export const scripts = fc.array(
  fc.oneof(
    burst,
    burst,
    burst,
    step("volatile", { before: fc.array(emit, { maxLength: 2 }) }),
    step("pace", {
      client,
      size: oneOf(0, 20_000, 700_000),
      by: oneOf("conn drain", "transport drain", "transport ready", "callback"),
      listensOnce: fc.boolean(),
    }),
    step("fill", { client, size: oneOf(0, 5000), until: oneOf("writeBuffer", "writable") }),
    step("stall", { client }),
    step("resume", { client }),
    step("drop", { client, emits }),
  ),
  { minLength: 3, maxLength: 12, size: "max" },
);

export const endings = fc.record({
  emits,
  by: oneOf("disconnect()", "disconnect(true)", "io.close()", "both"),
});
